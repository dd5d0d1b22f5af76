#include <pinocchio/multibody/model.hpp>
// Pinocchio sets Boost's limits, so it comes first.
#include <crocoddyl/core/costs/cost-sum.hpp>
#include <crocoddyl/core/costs/residual.hpp>
#include <crocoddyl/core/integrator/euler.hpp>
#include <crocoddyl/core/states/euclidean.hpp>
#include <crocoddyl/multibody/residuals/state.hpp>

#include "knots/exact_type.hpp"
#include "knots/fused_knot.hpp"
#include "knots/knot_evaluator.hpp"
#include "knots/stock_barriers.hpp"

namespace motionmem {

using namespace crocoddyl;

namespace {

// What can be said of the dynamics of a knot that has run its own model.
void read_structure(const KnotParts& parts, const ActionModelAbstract& model, const ActionDataAbstract& data, Structure& structure) {
  structure.euler = parts.robot && parts.integrator == Integrator::kEuler;
  if (!structure.euler) return;
  structure.dt = as<IntegratedActionModelEuler>(model).get_dt();
  structure.floating = parts.robot->nvs[1] == 6;
  if (structure.floating) step_jacobians(as<IntegratedActionDataEuler>(data).dx.data(), structure.J, structure.T);
}

// The barriers of a knot that has run its own model, from its residuals' data.
void read_barriers(const KnotParts& parts, const ActionModelAbstract& model, ActionDataAbstract& data, bool terminal, Barriers& barriers) {
  if (!parts.cost_sum || (parts.integrator == Integrator::kRungeKutta && !terminal)) return;
  const bool timed = parts.integrator == Integrator::kEuler && !terminal;
  const double scale = timed ? as<IntegratedActionModelEuler>(model).get_dt() : 1;
  const Index nx = data.Lx.size(), nv = nx / 2;
  for (const auto& [name, item] : parts.cost_sum->get_costs()) {
    if (!item->active || scale * item->weight == 0 || !is<CostModelResidual>(*item->cost)) continue;
    const ActivationKind kind = kind_of(*item->cost->get_activation());
    const ResidualModelAbstract& residual = *item->cost->get_residual();
    const bool by_q = residual.get_q_dependent(), by_v = residual.get_v_dependent(), by_u = residual.get_u_dependent() && !terminal;
    if (!StockBarrier::covers(kind) || !(by_q || by_v || by_u)) continue;
    const StockBarrier barrier(*item->cost->get_activation(), kind);
    const ResidualDataAbstract& own = *parts.inner(data).costs->costs.at(name)->residual;
    const bool state = parts.robot && is<ResidualModelState>(residual);
    for (Index i = 0; i < own.r.size(); ++i) {
      if (!barrier.bounds_row(i)) continue;
      const bool plain = state && (i >= 6 || parts.robot->nvs[1] == 1);
      double* gradient = barriers.add(barrier.row(i, own.r[i], scale * item->weight), plain ? i : -1);
      if (plain) continue;
      if (by_q) Vector::Map(gradient, nv) = own.Rx.row(i).head(nv);
      if (by_v) Vector::Map(gradient + nv, nv) = own.Rx.row(i).tail(nv);
      if (by_u) Vector::Map(gradient + nx, own.Ru.cols()) = own.Ru.row(i);
    }
  }
}

}  // namespace

struct Knots::Parts {
  struct Knot {
    ActionModelAbstract* model;
    const std::shared_ptr<ActionDataAbstract>* data;
    const KnotParts* parts;
    bool fused;
  };

  std::vector<Knot> knots;
  std::vector<KnotParts> models;  // one for each run of knots that share a model
  std::vector<Structure> structures;
  std::vector<Barriers> barriers;
  std::vector<FusedKnot> threads;
  const StateAbstract* state;
  bool knows_state;
  Index nx, ndx;
  StateSpace space;
};

Knots::Knots(ShootingProblem& problem) : problem_(problem), parts_(new Parts) { load(); }
Knots::~Knots() = default;

void Knots::load() {
  Parts& own = *parts_;
  const std::size_t count = problem_.get_T() + 1;
  own.knots.resize(count);
  own.structures.resize(count);
  own.barriers.resize(count);
  own.threads.resize(std::max(own.threads.size(), std::max<std::size_t>(problem_.get_nthreads(), 1)));
  for (FusedKnot& thread : own.threads) thread.unload();

  const auto& models = problem_.get_runningModels();
  const auto& datas = problem_.get_runningDatas();
  std::size_t runs = 1;
  for (std::size_t t = 0; t + 1 < count; ++t) {
    own.knots[t] = {models[t].get(), &datas[t], nullptr, false};
    runs += t == 0 || models[t] != models[t - 1];
  }
  own.knots.back() = {problem_.get_terminalModel().get(), &problem_.get_terminalData(), nullptr, false};
  own.models.resize(std::max(own.models.size(), runs));
  const pinocchio::Model* suited = nullptr;
  for (std::size_t t = 0, run = 0; t < count; ++t) {
    Parts::Knot& knot = own.knots[t];
    if (t == 0 || knot.model != own.knots[t - 1].model) {
      own.models[run].load(*knot.model, suited);
      suited = own.models[run++].robot;
    }
    knot.parts = &own.models[run - 1];
    knot.fused = knot.parts->fused() && t + 1 < count;
  }

  own.state = own.knots.back().model->get_state().get();
  own.nx = own.state->get_nx();
  own.ndx = own.state->get_ndx();
  const pinocchio::Model* robot = own.knots.back().parts->robot;
  own.knows_state = robot || is<StateVector>(*own.state);
  robot ? own.space.load(*robot) : own.space.load(own.ndx);
}

void Knots::calc(std::size_t t, const VectorView& x, const VectorView& u, std::size_t thread) {
  const Parts::Knot& knot = parts_->knots[t];
  if (knot.fused) {
    const Point at{*knot.parts, **knot.data, {x.data(), x.size()}, {u.data(), u.size()}, false, false};
    return parts_->threads[thread].evaluate(*knot.model, at, parts_->structures[t], nullptr);
  }
  t + 1 == parts_->knots.size() ? knot.model->calc(*knot.data, x) : knot.model->calc(*knot.data, x, u);
}

void Knots::calc_diff(std::size_t t, const VectorView& x, const VectorView& u, bool evaluated, std::size_t thread) {
  const Parts::Knot& knot = parts_->knots[t];
  const bool terminal = t + 1 == parts_->knots.size();
  ActionDataAbstract& data = **knot.data;
  Barriers& barriers = parts_->barriers[t];
  barriers.clear(data.Lx.size() + (terminal ? 0 : data.Lu.size()));
  if (knot.fused) {
    const Point at{*knot.parts, data, {x.data(), x.size()}, {u.data(), u.size()}, true, evaluated};
    return parts_->threads[thread].evaluate(*knot.model, at, parts_->structures[t], keep_barriers ? &barriers : nullptr);
  }
  if (!evaluated) calc(t, x, u);
  terminal ? knot.model->calcDiff(*knot.data, x) : knot.model->calcDiff(*knot.data, x, u);
  read_structure(*knot.parts, *knot.model, data, parts_->structures[t]);
  if (keep_barriers) read_barriers(*knot.parts, *knot.model, data, terminal, barriers);
}

ActionModelAbstract& Knots::model(std::size_t t) const { return *parts_->knots[t].model; }
ActionDataAbstract& Knots::data(std::size_t t) const { return **parts_->knots[t].data; }
bool Knots::fused(std::size_t t) const { return parts_->knots[t].fused; }
const Structure& Knots::structure(std::size_t t) const { return parts_->structures[t]; }
const Barriers& Knots::barriers(std::size_t t) const { return parts_->barriers[t]; }

void Knots::diff(const VectorView& from, const VectorView& to, Eigen::Ref<Vector> step) const {
  const Parts& own = *parts_;
  const bool fits = from.size() == own.nx && to.size() == own.nx && step.size() == own.ndx;
  own.knows_state && fits ? own.space.diff(from.data(), to.data(), step.data()) : own.state->diff(from, to, step);
}

void Knots::integrate(const VectorView& x, const VectorView& step, Eigen::Ref<Vector> result) const {
  const Parts& own = *parts_;
  const bool fits = x.size() == own.nx && step.size() == own.ndx && result.size() == own.nx;
  own.knows_state && fits ? own.space.integrate(x.data(), step.data(), result.data()) : own.state->integrate(x, step, result);
}

}  // namespace motionmem
