#include <pinocchio/multibody/model.hpp>
// Pinocchio sets Boost's limits, so it comes first.
#include <crocoddyl/core/integrator/euler.hpp>

#include "knots/fused_knot.hpp"

namespace motionmem {

using namespace crocoddyl;

void FusedKnot::evaluate(const ActionModelAbstract& model, const Point& at, Structure& structure, Barriers* barriers) {
  require_size(at.x.size(), at.parts.robot->nq + at.parts.nv, "x");
  require_size(at.u.size(), at.data.Fu.cols(), "u");
  dynamics_.load(at.parts);
  step_.resize(2 * at.parts.nv);
  switch (at.parts.integrator) {
    case Integrator::kEuler:
      return euler(as<IntegratedActionModelEuler>(model).get_dt(), at, structure, barriers);
    case Integrator::kImpulse:
      return impulse(at, structure, barriers);
    default:
      if (at.derivatives) structure.euler = false;
      return runge_kutta(model, at, barriers);
  }
}

void FusedKnot::euler(double dt, const Point& at, Structure& structure, Barriers* barriers) {
  ActionDataAbstract& data = at.data;
  const Index nv = at.parts.nv, nx = 2 * nv, nu = at.parts.nu;
  dynamics_.evaluate(at);
  step_.head(nv) = dt * at.x.tail(nv) + (dt * dt) * dynamics_.acceleration;
  step_.tail(nv) = dt * dynamics_.acceleration;
  dynamics_.space.integrate(at.x.data(), step_.data(), data.xnext.data());
  data.cost = costs_.evaluate(at, dynamics_, dt, {data.Lx, data.Lu, data.Lxx, data.Lxu, data.Luu}, barriers);
  costs_.evaluate_constraints(at, dynamics_);
  if (!at.derivatives) return;

  structure.euler = true;
  structure.floating = dynamics_.space.floating();
  structure.dt = dt;
  if (structure.floating) step_jacobians(step_.data(), structure.J, structure.T);
  const Index base = structure.floating ? 6 : 0;
  const dense::View A = dynamics_.acceleration_jacobian();
  dense::copy(data.Fx.bottomRows(nv), dt, A.leftCols(nx));
  dense::copy(data.Fu.bottomRows(nv), dt, A.rightCols(nu));
  data.Fx.bottomRightCorner(nv, nv).diagonal().array() += 1;
  for (Matrix* F : {&data.Fx, &data.Fu}) {
    if (nv > base) dense::copy(F->middleRows(base, nv - base), dt, F->bottomRows(nv - base));
    if (base > 0) dense::product(F->topRows(6), dt, structure.T, F->middleRows(nv, 6));
  }
  if (base > 0) data.Fx.topLeftCorner<6, 6>() += structure.J;
  data.Fx.diagonal().segment(base, nv - base).array() += 1;
}

void FusedKnot::impulse(const Point& at, Structure& structure, Barriers* barriers) {
  ActionDataAbstract& data = at.data;
  const Index nv = at.parts.nv;
  dynamics_.evaluate(at);
  data.xnext = at.x;
  data.xnext.tail(nv) += dynamics_.acceleration;
  data.cost = costs_.evaluate(at, dynamics_, 1, {data.Lx, data.Lu, data.Lxx, data.Lxu, data.Luu}, barriers);
  if (!at.derivatives) return;

  // The configuration stays, as under an Euler step of no length.
  structure.euler = true;
  structure.floating = false;
  structure.dt = 0;
  data.Fx.topRows(nv).setZero();
  dense::copy(data.Fx.bottomRows(nv), 1, dynamics_.acceleration_jacobian());
  data.Fx.diagonal().array() += 1;
}

}  // namespace motionmem
