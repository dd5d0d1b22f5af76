// Loops over the knots of any Crocoddyl problem, with trajectories as matrices.
#pragma once

#include <crocoddyl/core/solver-base.hpp>

#include "knots/arm_knots.hpp"
#include "knots/knot_evaluator.hpp"
#include "solver/defects.hpp"

namespace motionmem {

// Pads short rows with zeros.
inline Rows stack(const std::vector<Vector>& vectors) {
  Index width = 0;
  for (const Vector& vector : vectors) width = std::max(width, vector.size());
  Rows rows = Rows::Zero(vectors.size(), width);
  for (Index k = 0; k < rows.rows(); ++k) rows.row(k).head(vectors[k].size()) = vectors[k];
  return rows;
}

inline std::vector<Vector> unstack(const Rows& rows) { return {rows.rowwise().begin(), rows.rowwise().end()}; }

inline void require_fit(const crocoddyl::ShootingProblem& problem, const Rows& xs, const Rows& us) {
  require_size(us.rows(), problem.get_T(), "us");
  require_size(xs.rows(), problem.get_T() + 1, "xs");
  require_size(xs.cols(), problem.get_nx(), "a state");
  for (const auto& model : problem.get_runningModels()) {
    if (Index(model->get_nu()) > us.cols()) require_size(us.cols(), model->get_nu(), "a control");
  }
}

// Each knot's control, without the padding.
inline std::vector<Vector> controls_for(const crocoddyl::ShootingProblem& problem, const Rows& us) {
  std::vector<Vector> controls;
  for (Index k = 0; k < us.rows(); ++k) controls.emplace_back(us.row(k).head(problem.get_runningModels()[k]->get_nu()));
  return controls;
}

struct Evaluation {
  double cost = 0;
  Defects defects;
};

// A trajectory's defects and, if asked for, its cost.
inline Evaluation evaluate(crocoddyl::ShootingProblem& problem, const Rows& xs, const Rows& us, bool with_cost) {
  require_fit(problem, xs, us);
  Evaluation result;
  Vector gap(problem.get_ndx());
  const ArmKnots arms(problem);
  Knots knots(problem);
  const Index T = us.rows();
  for (Index k = 0; k < T; ++k) {
    const auto& model = knots.model(k);
    const auto& data = knots.data(k);
    const VectorView u = us.row(k).head(model.get_nu());
    if (arms) {
      arms[k].advance(problem.get_runningDatas()[k], xs.row(k), u);
    } else {
      knots.calc(k, xs.row(k), u);
      result.cost += data.cost;
      result.defects.note_constraints(k, model, data, false);
    }
    knots.diff(xs.row(k + 1), data.xnext, gap);
    result.defects.gap.note(gap.cwiseAbs(), k);
    result.defects.note_control(k, model, u);
  }
  if (arms && with_cost) result.cost = arms.price(unstack(xs), unstack(us.leftCols(arms[0].get_nu())));
  if (with_cost || knots.model(T).get_ng_T() + knots.model(T).get_nh_T() > 0) {
    knots.calc(T, xs.row(T), Vector());
    result.cost += knots.data(T).cost;
    result.defects.note_constraints(T, knots.model(T), knots.data(T), true);
  }
  return result;
}

inline bool solve(crocoddyl::SolverAbstract& solver, const Rows& xs, const Rows& us, std::size_t iterations,
                  bool feasible, double regularisation) {
  require_fit(*solver.get_problem(), xs, us);
  return solver.solve(unstack(xs), controls_for(*solver.get_problem(), us), iterations, feasible, regularisation);
}

// Row by row, the step from a to b, and the state that a step leads to.
inline Rows differences(const crocoddyl::StateAbstract& state, const Rows& a, const Rows& b) {
  require_size(b.rows(), a.rows(), "b");
  Rows result(a.rows(), state.get_ndx());
  for (Index k = 0; k < a.rows(); ++k) state.diff(a.row(k), b.row(k), result.row(k));
  return result;
}

inline Rows integrals(const crocoddyl::StateAbstract& state, const Rows& xs, const Rows& steps) {
  require_size(steps.rows(), xs.rows(), "steps");
  Rows result(xs.rows(), state.get_nx());
  for (Index k = 0; k < xs.rows(); ++k) state.integrate(xs.row(k), steps.row(k), result.row(k));
  return result;
}

}  // namespace motionmem
