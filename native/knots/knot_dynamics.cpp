#include <pinocchio/multibody/model.hpp>
// Pinocchio sets Boost's limits, so it comes first.
#include <crocoddyl/core/actuation-base.hpp>

#include "knots/knot_dynamics.hpp"

namespace motionmem {

void KnotDynamics::load(const KnotParts& parts) {
  if (robot.model() == parts.robot) return;
  robot.load(*parts.robot);
  space.load(*parts.robot);
  acceleration.resize(parts.nv);
  torque.resize(parts.nv);
}

void KnotDynamics::evaluate(const Point& at) {
  for (Vector* each : {&forces, &contact_accelerations, &drift_}) {
    if (each->size() < at.parts.contact_rows) each->resize(at.parts.contact_rows);
  }
  has_force_gradients_ = false;
  actuation = nullptr;
  if (at.parts.dynamics == DynamicsKind::kImpulse) return impulse(at);
  at.parts.inverse() ? inverse(at) : forward(at);
}

// The system is M a - J' f = b with J a + damping f + drift = 0. The stack holds M, J, the row b and, if derivatives
// are wanted, an identity. The caller fills in b and the drift.
dense::View KnotDynamics::begin_system(const Point& at) {
  const Index nv = at.parts.nv, nc = at.parts.contact_rows;
  dense::View stack = stack_.zeros(nv + nc + 1 + at.derivatives * nv, nv);
  robot.write_inertia(dense::panel(stack));
  stack.diagonal() += *at.parts.armature;
  if (nc > 0) contacts_.place(at.parts, robot, at.derivatives, dense::panel(stack.middleRows(nv, nc)));
  if (at.derivatives) stack.bottomRows(nv).diagonal().setOnes();
  return stack;
}

// Finds a and f. If derivatives are wanted, also finds the symmetric matrix that takes (b, drift) to (a, f).
void KnotDynamics::solve_system(const Point& at) {
  const Index nv = at.parts.nv, nc = at.parts.contact_rows, extra = at.derivatives * (nv + nc);
  dense::View stack = stack_.last(), schur = schur_.zeros(nc + 1 + extra, nc);
  bool sound = dense::factorise(stack);
  acceleration = stack.row(nv + nc);
  if (nc > 0) {
    const auto Z = stack.middleRows(nv, nc);
    schur.diagonal().setConstant(at.parts.damping);
    schur.row(nc) = drift_.head(nc);
    if (at.derivatives) schur.bottomRows(nc).diagonal().setOnes();
    dense::add_product(schur.topRows(stack.rows() - nv), 1, stack.bottomRows(stack.rows() - nv), Z.transpose());
    sound = sound && dense::factorise(schur);
    forces.head(nc) = -schur.row(nc);
    dense::substitute(forces.data(), schur.topRows(nc));
    dense::add_transposed_product(acceleration.data(), 1, Z, forces.data());
  }
  dense::substitute(acceleration.data(), stack.topRows(nv));
  if (!sound) acceleration.setConstant(std::numeric_limits<double>::quiet_NaN());
  if (!at.derivatives) return;

  dense::View inverse = inverse_.zeros(nv + nc, nv + nc);
  const auto U = stack.bottomRows(nv), V = schur.bottomRows(nv + nc);
  dense::add_product(inverse.topLeftCorner(nv, nv), 1, U, U.transpose(), dense::Part::Upper);
  dense::add_product(inverse, -1, V, V.transpose(), dense::Part::Upper);
  dense::mirror(inverse);
}

// The acceleration's derivatives in the first directions, from those of (b, drift).
void KnotDynamics::apply_inverse(const Point& at, Index directions) {
  const Index nv = at.parts.nv;
  dense::View jacobian = acceleration_jacobian_(nv, 2 * nv + at.parts.nu);
  dense::product(jacobian.leftCols(directions), 1, inverse_.last().topRows(nv), gradients_.last().transpose());
}

void KnotDynamics::forward(const Point& at) {
  const KnotParts& parts = at.parts;
  const Index nv = parts.nv, nx = 2 * nv, nu = parts.nu, nc = parts.contact_rows;
  if (parts.direct_drive) {
    torque.head(nv - nu).setZero();
    torque.tail(nu) = at.u;
  } else {
    const auto& data = *parts.inner(at.data).actuation;
    if (!at.evaluated) parts.actuation->calc(data, at.x, at.u);
    if (at.derivatives) parts.actuation->calcDiff(data, at.x, at.u);
    actuation = data.get();
    require_size(data->tau.size(), nv, "the actuation's tau");
    torque = data->tau;
  }

  robot.place(at.x.data());
  dense::View stack = begin_system(at);
  for (Index k = 0; k < nv; ++k) stack(nv + nc, k) = torque[k] - robot.torque(k);
  if (nc > 0) contacts_.write_accelerations(robot, drift_.data());
  solve_system(at);
  if (!at.derivatives) return;

  dense::View gradients = gradients_.zeros(actuation ? nx + nu : nx, nv + nc);
  if (nc > 0) contacts_.push(forces.data(), robot);
  robot.differentiate(acceleration, dense::panel(gradients));
  if (nc > 0) {
    contacts_.mend_torque_derivatives(robot, dense::panel(gradients));
    contacts_.differentiate_accelerations(robot, dense::panel(gradients.rightCols(nc)));
  }
  if (actuation) {
    require_size(actuation->dtau_dx.size(), nv * nx, "the actuation's dtau_dx");
    require_size(actuation->dtau_du.size(), nv * nu, "the actuation's dtau_du");
    const dense::View by_state = stack_(nx, nv);
    dense::transpose(by_state, 1, Matrix::Map(actuation->dtau_dx.data(), nv, nx));
    dense::add(gradients.topLeftCorner(nx, nv), gradients.topLeftCorner(nx, nv), 1, by_state);
    dense::transpose(gradients.bottomLeftCorner(nu, nv), 1, Matrix::Map(actuation->dtau_du.data(), nv, nu));
  }
  apply_inverse(at, gradients.rows());
  if (!actuation) dense::copy(acceleration_jacobian().rightCols(nu), 1, inverse_.last().block(0, nv - nu, nv, nu));
}

dense::View KnotDynamics::force_gradients(const Point& at) {
  if (has_force_gradients_) return force_gradients_.last();
  has_force_gradients_ = true;
  const Index nv = at.parts.nv, nu = at.parts.nu, nc = at.parts.contact_rows;
  if (!at.parts.force_derivatives) return force_gradients_.zeros(2 * nv + nu, nc);
  dense::View result = force_gradients_(2 * nv + nu, nc);
  const dense::View gradients = gradients_.last(), inverse = inverse_.last();
  dense::product(result.topRows(gradients.rows()), 1, gradients, inverse.rightCols(nc));
  if (!actuation) dense::copy(result.bottomRows(nu), 1, inverse.block(nv - nu, nv, nu, nc));
  return result;
}

// The control holds the accelerations, then the contacts' forces.
void KnotDynamics::inverse(const Point& at) {
  const KnotParts& parts = at.parts;
  const Index nv = parts.nv, nx = 2 * nv, nu = parts.nu, nc = parts.contact_rows;
  require_size(nu, nv + nc, "the control of inverse dynamics");
  acceleration = at.u.head(nv);
  forces.head(nc) = at.u.tail(nc);
  robot.place(at.x.data());
  dense::View gradients = gradients_.zeros(at.derivatives ? nx + nu : nc, nv + nc);
  const auto J = gradients.bottomLeftCorner(nc, nv);
  if (nc > 0) {
    contacts_.place(parts, robot, at.derivatives, dense::panel(J));
    contacts_.push(forces.data(), robot);
  }
  robot.accelerate(acceleration.data());
  for (Index k = 0; k < nv; ++k) torque[k] = robot.torque(k) + parts.robot->armature[k] * acceleration[k];
  contact_accelerations.setZero();
  if (nc > 0) contacts_.write_accelerations(robot, contact_accelerations.data());

  if (!parts.direct_drive) {
    const auto& data = *parts.inner(at.data).actuation;
    if (!at.evaluated) {
      parts.actuation->commands(data, at.x, torque);
      parts.actuation->calc(data, at.x, data->u);
    }
    if (at.derivatives) {
      parts.actuation->calcDiff(data, at.x, data->u);
      parts.actuation->torqueTransform(data, at.x, data->u);
    }
    actuation = data.get();
  }
  if (!at.derivatives) return;

  robot.differentiate(dense::panel(gradients));
  auto inertia = gradients.block(nx, 0, nv, nv);
  robot.write_inertia(dense::panel(inertia));
  for (Index j = 0; j < nv; ++j) {
    for (Index i = j; i < nv; ++i) inertia(i, j) = inertia(j, i) = -inertia(i, j);
  }
  if (nc > 0) {
    contacts_.mend_torque_derivatives(robot, dense::panel(gradients));
    contacts_.differentiate_accelerations(robot, dense::panel(gradients.rightCols(nc)));
    dense::transpose(gradients.block(nx, nv, nv, nc), 1, J);
  }
  acceleration_jacobian_.zeros(nv, nx + nu).middleCols(nx, nv).diagonal().setOnes();
}

// The change in the velocity solves the same system, for a robot at rest without gravity.
void KnotDynamics::impulse(const Point& at) {
  const Index nv = at.parts.nv, nc = at.parts.contact_rows;
  const auto v = at.x.tail(nv);
  resting_ = at.x;
  resting_.tail(nv).setZero();
  robot.place(resting_.data(), false);
  const dense::View stack = begin_system(at);
  dense::View gradients = gradients_.zeros(2 * nv, nv + nc);
  dense::transpose(gradients.bottomRightCorner(nv, nc), 1, stack.middleRows(nv, nc));
  dense::add_transposed_product(drift_.setZero().data(), 1 + at.parts.restitution, gradients.bottomRightCorner(nv, nc), v.data());
  solve_system(at);
  if (!at.derivatives) return;

  // Crocoddyl leaves the restitution out of the derivatives, and the knot's armature out of the momentum before.
  if (nc > 0) contacts_.push(forces.data(), robot);
  robot.differentiate(acceleration, dense::panel(gradients));
  gradients.bottomLeftCorner(nv, nv).diagonal() = -*at.parts.armature;
  if (nc > 0) {
    resting_.tail(nv) = v + acceleration;
    contacts_.mend_torque_derivatives(robot, dense::panel(gradients));
    contacts_.differentiate_velocities(robot, resting_.tail(nv).data(), dense::panel(gradients.rightCols(nc)));
  }
  apply_inverse(at, 2 * nv);
}

}  // namespace motionmem
