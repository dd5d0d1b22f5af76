#include "bindings/common.hpp"
// Pinocchio sets Boost's limits, so it comes first.
#include <crocoddyl/core/integ-action-base.hpp>

#include "solver/arm_solver.hpp"
#include "solver/constrained_ddp.hpp"
#include "solver/shooting.hpp"
#include "solver/tracking.hpp"

namespace motionmem {

namespace {

bp::tuple defects_tuple(const Defects& all) {
  return bp::make_tuple(all.gap.size, all.bound.size, all.equality.size, all.inequality.size, all.equality.knot, all.inequality.knot);
}

std::vector<Vector> vectors_of(const bp::object& sequence) { return bp::extract<std::vector<Vector>>(sequence); }

void bind_constrained_ddp() {
  bp::class_<ConstrainedDDP, shared_ptr<ConstrainedDDP>, bp::bases<crocoddyl::SolverFDDP>, boost::noncopyable>(
      "ConstrainedDDP", bp::init<shared_ptr<crocoddyl::ShootingProblem>>())
      // Crocoddyl's binding of `solve` would run FDDP's own.
      .def("solve", +[](ConstrainedDDP& self, const bp::object& xs, const bp::object& us, std::size_t iterations, bool feasible, double regularisation) {
        return self.solve(vectors_of(xs), vectors_of(us), iterations, feasible, regularisation);
      }, (bp::arg("self"), bp::arg("init_xs") = bp::list(), bp::arg("init_us") = bp::list(), bp::arg("maxiter") = 100,
          bp::arg("is_feasible") = false, bp::arg("init_reg") = std::numeric_limits<double>::quiet_NaN()))
      .def("set_problem", &ConstrainedDDP::set_problem)
      .def("start", +[](ConstrainedDDP& self, const Rows& xs, const Rows& us, double regularisation, bool differentiate) {
        require_fit(*self.get_problem(), xs, us);
        self.start(unstack(xs), controls_for(*self.get_problem(), us), regularisation, differentiate);
      })
      .def("step", &ConstrainedDDP::step)
      .def("defects", +[](const ConstrainedDDP& self) { return defects_tuple(self.defects); })
      .def("work", +[](const ConstrainedDDP& self) {
        const ConstrainedDDP::Work work = self.work();
        return bp::make_tuple(work.evaluations, work.derivatives, work.recursions);
      })
      .def_readwrite("constraint_tolerance", &ConstrainedDDP::constraint_tolerance);
}

}  // namespace

void bind_solver() {
  using crocoddyl::SolverAbstract;
  using Problem = shared_ptr<crocoddyl::ShootingProblem>;
  Class<FastFDDP, crocoddyl::SolverFDDP>("FastFDDP", bp::init<Problem>());
  Class<FastBoxFDDP, crocoddyl::SolverBoxFDDP>("FastBoxFDDP", bp::init<Problem>());
  Class<ArmSolver, crocoddyl::SolverFDDP>("ArmSolver", bp::init<shared_ptr<crocoddyl::ShootingProblem>, bp::optional<bool, int>>());
  bind_constrained_ddp();

  bp::def("evaluate", +[](crocoddyl::ShootingProblem& problem, const Rows& xs, const Rows& us) {
    const Evaluation result = evaluate(problem, xs, us, true);
    return bp::make_tuple(result.cost, result.defects.gap.size, result.defects.bound.size);
  });
  bp::def("defects", +[](crocoddyl::ShootingProblem& problem, const Rows& xs, const Rows& us) {
    const Defects defects = evaluate(problem, xs, us, false).defects;
    return bp::make_tuple(defects.gap.size, defects.bound.size);
  });
  bp::def("examine", +[](crocoddyl::ShootingProblem& problem, const Rows& xs, const Rows& us, bool with_cost) {
    const Evaluation result = evaluate(problem, xs, us, with_cost);
    return bp::make_tuple(result.cost, defects_tuple(result.defects));
  });
  bp::def("knot_sizes", +[](const crocoddyl::ShootingProblem& problem) {
    Rows sizes = Rows::Zero(problem.get_T() + 1, 3);
    Index k = 0;
    for (const auto& model : problem.get_runningModels()) sizes.row(k++) << model->get_nu(), model->get_ng(), model->get_nh();
    sizes.row(k) << 0, problem.get_terminalModel()->get_ng_T(), problem.get_terminalModel()->get_nh_T();
    return to_matrix(sizes);
  });
  // NaN for a knot that is no integrated model.
  bp::def("integration_steps", +[](const crocoddyl::ShootingProblem& problem) {
    Rows steps(1, problem.get_T());
    for (Index k = 0; k < steps.size(); ++k) {
      const auto* model = dynamic_cast<const crocoddyl::IntegratedActionModelAbstract*>(problem.get_runningModels()[k].get());
      steps(k) = model ? model->get_dt() : std::numeric_limits<double>::quiet_NaN();
    }
    return to_matrix(steps);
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
