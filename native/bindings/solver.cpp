#include "bindings/common.hpp"
// Pinocchio sets Boost's limits, so it comes first.
#include "solver/arm_solver.hpp"
#include "solver/shooting.hpp"
#include "solver/tracking.hpp"

namespace motionmem {

void bind_solver() {
  using crocoddyl::SolverAbstract;
  using Problem = shared_ptr<crocoddyl::ShootingProblem>;
  Class<FastFDDP, crocoddyl::SolverFDDP>("FastFDDP", bp::init<Problem>());
  Class<FastBoxFDDP, crocoddyl::SolverBoxFDDP>("FastBoxFDDP", bp::init<Problem>());
  Class<ArmSolver, crocoddyl::SolverFDDP>("ArmSolver", bp::init<shared_ptr<crocoddyl::ShootingProblem>, bp::optional<bool, int>>());

  bp::def("evaluate", +[](crocoddyl::ShootingProblem& problem, const Rows& xs, const Rows& us) {
    const Evaluation result = evaluate(problem, xs, us, true);
    return bp::make_tuple(result.cost, result.gap, result.excess);
  });
  bp::def("defects", +[](crocoddyl::ShootingProblem& problem, const Rows& xs, const Rows& us) {
    const Evaluation result = evaluate(problem, xs, us, false);
    return bp::make_tuple(result.gap, result.excess);
  });
  bp::def("track", +[](crocoddyl::ShootingProblem& problem, const Rows& xs, const Rows& us, const Vector& stiffness) {
    const auto [states, controls] = track(problem, xs, us, stiffness);
    return bp::make_tuple(to_matrix(states), to_matrix(controls));
  });
  bp::def("solve", &solve);
  bp::def("iterate", +[](const SolverAbstract& solver) {
    return bp::make_tuple(to_matrix(stack(solver.get_xs())), to_matrix(stack(solver.get_us())));
  });
  bp::def("differences", &differences, kMatrix);
  bp::def("integrals", &integrals, kMatrix);
}

}  // namespace motionmem
