#include "knots/knot_evaluator.hpp"

#include "knots/contact_knot.hpp"

namespace motionmem {

struct Knots::Parts {
  std::vector<Structure> structures;
  std::vector<ContactKnot> contacts;
  Barriers none;
};

Knots::Knots(crocoddyl::ShootingProblem& problem) : problem_(problem), parts_(new Parts) { load(); }
Knots::~Knots() = default;

void Knots::load() {
  parts_->structures.resize(problem_.get_T() + 1);
  parts_->contacts.resize(std::max<std::size_t>(problem_.get_nthreads(), 1));
}

void Knots::calc(std::size_t t, const VectorView& x, const VectorView& u, std::size_t thread) {
  if (t == problem_.get_T()) return model(t).calc(problem_.get_terminalData(), x);
  if (fused(t)) return parts_->contacts[thread].evaluate(model(t), data(t), x, u);
  model(t).calc(problem_.get_runningDatas()[t], x, u);
}

void Knots::calc_diff(std::size_t t, const VectorView& x, const VectorView& u, bool evaluated, std::size_t thread) {
  if (fused(t)) return parts_->contacts[thread].evaluate(model(t), data(t), x, u, &parts_->structures[t]);
  if (!evaluated) calc(t, x, u);
  parts_->structures[t].euler = false;
  if (t == problem_.get_T()) return model(t).calcDiff(problem_.get_terminalData(), x);
  model(t).calcDiff(problem_.get_runningDatas()[t], x, u);
}

crocoddyl::ActionModelAbstract& Knots::model(std::size_t t) const {
  return t == problem_.get_T() ? *problem_.get_terminalModel() : *problem_.get_runningModels()[t];
}

crocoddyl::ActionDataAbstract& Knots::data(std::size_t t) const {
  return t == problem_.get_T() ? *problem_.get_terminalData() : *problem_.get_runningDatas()[t];
}

bool Knots::fused(std::size_t t) const { return t < problem_.get_T() && ContactKnot::suits(model(t)); }
const Structure& Knots::structure(std::size_t t) const { return parts_->structures[t]; }
const Barriers& Knots::barriers(std::size_t) const { return parts_->none; }

void Knots::diff(const VectorView& from, const VectorView& to, Eigen::Ref<Vector> step) const {
  problem_.get_terminalModel()->get_state()->diff(from, to, step);
}

void Knots::integrate(const VectorView& x, const VectorView& step, Eigen::Ref<Vector> result) const {
  problem_.get_terminalModel()->get_state()->integrate(x, step, result);
}

}  // namespace motionmem
