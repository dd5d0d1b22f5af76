import json

import numpy as np
import pytest

import motionmem as mm
from motionmem.benchmark.report import write_report
from motionmem.simulation.disturbances import Disturbances
from motionmem.tasks.capabilities import pictures_of
from motionmem.tasks.contact_implicit.refinement import Refinement
from motionmem.tasks.contact_implicit.schedule import FREE, ScheduledGuess


def starting_as(planar, name, query):
    scenario = planar.make_scenario(name, np.random.default_rng(0))
    scenario.x0 = query.x0[:18]
    if scenario.limp:
        scenario.limp.x0 = scenario.x0
    return scenario


@pytest.mark.parametrize(("use_memory", "seconds"), [(True, 2.9), (False, 1.3)])
def test_only_a_recalled_step_catches_a_hard_push(planar, memory, use_memory, seconds):
    scenario = starting_as(planar, "push", planar.query("push", planar.standing(0.08, speed=-0.75)))
    run = mm.simulate(memory, seconds, use_memory=use_memory, scenario=scenario)
    figures = json.loads(json.dumps(run.to_json()))
    assert (figures["goals"], figures["goals_reached"], figures["fell"]) == (1, use_memory, not use_memory)
    assert figures["steps"] > 0 or not use_memory


def test_a_fall_spares_the_head_that_a_limp_one_hits(planar, memory, tmp_path):
    scenario = starting_as(planar, "fall", planar.query("fall", planar.standing(speed=1.55)))
    scenario.limp.seconds = 1.5
    run = mm.simulate(memory, 3.0, scenario=scenario)
    extra = run.measures.extra
    assert extra["limp_head_force"] > 1e4 and extra["head_force"] == 0
    assert extra["peak_force_ratio"] < 0.7 and extra["stopped"] and run.measures.fell

    # At rest the drawn forces, half a metre for a body weight, bear the robot.
    tails, heads = run.history.arrows[-1].swapaxes(0, 1)
    assert (heads - tails).sum(axis=0) == pytest.approx([0, 0, 0.5], abs=0.02)
    write_report(tmp_path / "fall.html", memory, mpc=run)
    assert '"arrows":[[],[[[' in (tmp_path / "fall.html").read_text()


def test_a_walk_counts_a_goal_only_where_it_is(planar):
    for miss, reached in (0.02, 1), (0.1, 0):
        scenario = planar.make_scenario("walk", np.random.default_rng(0))
        x = scenario.x0.copy()
        x[0] = scenario.goal(0.0, x)[1] + miss
        scenario.jump(7.0, x)
        assert json.loads(json.dumps(scenario.measures().extra)) == {"goals": 1, "goals_reached": reached}


def test_a_push_across_the_plane_is_refused(memory):
    with pytest.raises(mm.InputError, match="along x only"):
        mm.simulate(memory, 0.1, disturbances=Disturbances(push=100))


def test_refining_keeps_each_landing_at_its_time(planar, taught):
    motion = taught["push"].trajectory
    plan = ScheduledGuess(motion.xs, motion.us, motion.dts, planar.contact_schedule(motion))

    def landings(plan, now):
        steps, points = np.nonzero((plan.modes[1:] != FREE) & (plan.modes[:-1] == FREE))
        return {(point, round(now + plan.times[step + 2], 6)) for step, point in zip(steps, points, strict=True)}

    expected = {each for each in landings(plan, 0) if each[1] > 0.25}
    refinement = Refinement(9, 0.05, 4, 2, 46)
    plan = refinement.refined(plan, plan.modes[0])
    for _ in range(20):
        plan = refinement.advanced(plan, 0.01)
        assert len(plan.dts) == 46 and plan.dts[:8].max() < 0.02
    assert expected and {each for each in landings(plan, 0.2) if each[1] > 0.25} == expected


def test_the_schedules_bars_last_as_long_as_the_contacts(planar, taught):
    query, motion = taught["walk"]
    schedule, _ = pictures_of(planar).figures(query, motion)
    drawn = sum(np.ptp(bar.points[:, 0]) for bar in schedule.marks if "left_toe" in bar.label)
    touching = planar._mechanism.heights(motion.xs[1:])[:, 6] < 2.5e-4
    assert drawn == pytest.approx(motion.dts[touching].sum())
