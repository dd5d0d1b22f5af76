#include "bindings/common.hpp"
// Pinocchio sets Boost's limits, so it comes first.
#include "knots/activations.hpp"
#include "knots/arm_action.hpp"
#include "knots/exact_type.hpp"
#include "knots/knot_evaluator.hpp"
#include "knots/knot_parts.hpp"

namespace motionmem {
namespace {

std::string why_not_fused(crocoddyl::ActionModelAbstract& model) {
  if (is<ArmAction>(model)) return "";
  KnotParts parts;
  parts.load(model);
  return parts.why_not_fused();
}

// Evaluates every knot with its derivatives, and returns each one's barriers as rows.
bp::list linearise(crocoddyl::ShootingProblem& problem, const Rows& xs, const Rows& us) {
  require_size(us.rows(), problem.get_T(), "us");
  require_size(xs.rows(), problem.get_T() + 1, "xs");
  Knots knots(problem);
  knots.keep_barriers = true;
  bp::list tables;
  for (Index t = 0; t < xs.rows(); ++t) {
    const Index nu = t < us.rows() ? knots.model(t).get_nu() : 0;
    if (nu > us.cols()) require_size(us.cols(), nu, "a control");
    knots.calc_diff(t, xs.row(t), Vector::Map(us.data() + t * us.cols(), nu));
    const Barriers& barriers = knots.barriers(t);
    Rows table = Rows::Zero(barriers.rows.size(), 4 + barriers.size);
    for (Index i = 0; i < table.rows(); ++i) {
      const Barrier& row = barriers.rows[i];
      table.row(i).head<4>() << row.value, row.lower, row.upper, row.weight;
      if (row.coordinate < 0) table.row(i).tail(barriers.size) = barriers.gradients().col(row.column);
      if (row.coordinate >= 0) table(i, 4 + row.coordinate) = 1;
    }
    tables.append(to_matrix(table));
  }
  return tables;
}

}  // namespace

void bind_arm();

void bind_knots() {
  bind_arm();
  Class<WeightedBarrier, crocoddyl::ActivationModelAbstract>("WeightedBarrier", bp::init<Vector, Vector, Vector>());
  Class<PseudoHuber, crocoddyl::ActivationModelAbstract>("PseudoHuber", bp::init<std::size_t, double>());
  bp::def("is_fused", +[](crocoddyl::ActionModelAbstract& model) { return why_not_fused(model).empty(); });
  bp::def("why_not_fused", &why_not_fused);
  bp::def("linearise", &linearise);
}

}  // namespace motionmem
