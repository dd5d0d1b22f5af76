// A fused knot under Crocoddyl's Runge-Kutta schemes, in which each stage starts from the slope of the one before.
#include <pinocchio/multibody/model.hpp>
// Pinocchio sets Boost's limits, so it comes first.
#include <crocoddyl/core/integrator/rk.hpp>

#include "knots/fused_knot.hpp"

namespace motionmem {

using namespace crocoddyl;

namespace {

// For two, three and four stages: when each is taken, and its share of the result.
constexpr double kStageTimes[3][4] = {{0, 0.5}, {0, 1.0 / 3, 2.0 / 3}, {0, 0.5, 0.5, 1}};
constexpr double kStageWeights[3][4] = {{0, 1}, {0.25, 0, 0.75}, {1.0 / 6, 1.0 / 3, 1.0 / 3, 1.0 / 6}};

}  // namespace

void FusedKnot::runge_kutta(const ActionModelAbstract& knot, const Point& at, Barriers* barriers) {
  const auto& model = as<IntegratedActionModelRK>(knot);
  ActionDataAbstract& data = at.data;
  const Index nv = at.parts.nv, nx = 2 * nv, nw = at.parts.nu, nu = at.u.size(), nz = nx + nu;
  const int stages = model.get_ni();
  const double dt = model.get_dt();
  y_ = at.x;
  slope_.resize(nx);
  slope_sum_.setZero(nx);
  data.cost = 0;
  if (at.derivatives) {
    Lx_.resize(nx);
    Lu_.resize(nw);
    Lxx_.resize(nx, nx);
    Lxu_.resize(nx, nw);
    Luu_.resize(nw, nw);
    cost_gradient_.setZero(nz);
    hessian_.zeros(nz, nz);
    gradient_sum_.zeros(nz, nx);
    state_gradients_.zeros(nz, nx).diagonal().setOnes();
  }

  for (int i = 0; i < stages; ++i) {
    const double time = kStageTimes[stages - 2][i], weight = dt * kStageWeights[stages - 2][i];
    if (i > 0) {
      step_ = (time * dt) * slope_;
      dynamics_.space.integrate(at.x.data(), step_.data(), y_.data());
    }
    if (i > 0 && at.derivatives) {
      dense::copy(state_gradients_.last(), time * dt, slope_gradients_.last());
      chain_step(state_gradients_.last());
    }
    const Point stage{at.parts, data, {y_.data(), y_.size()}, {stage_control(model, at, i, time), nw}, at.derivatives, false};
    dynamics_.evaluate(stage);
    slope_.head(nv) = y_.tail(nv);
    slope_.tail(nv) = dynamics_.acceleration;
    slope_sum_ += weight * slope_;
    if (i == 0) costs_.evaluate_constraints(stage, dynamics_);
    if (at.derivatives) chain_slope(i, dt, i != 1 || (stages != 3 && !dynamics_.space.floating()));
    if (weight == 0) continue;

    stage_barriers_.clear(nx + nw);
    data.cost += costs_.evaluate(stage, dynamics_, weight, {Lx_, Lu_, Lxx_, Lxu_, Luu_}, barriers ? &stage_barriers_ : nullptr);
    if (!at.derivatives) continue;
    dense::add(gradient_sum_.last(), gradient_sum_.last(), weight, slope_gradients_.last());
    chain_costs(i, nw);
    if (barriers) chain_barriers(*barriers);
  }
  step_ = slope_sum_;
  dynamics_.space.integrate(at.x.data(), step_.data(), data.xnext.data());
  if (!at.derivatives) return;

  const dense::View F = gradient_sum_.last();
  dense::View H = hessian_.last();
  chain_step(F);
  dense::transpose(data.Fx, 1, F.topRows(nx));
  dense::transpose(data.Fu, 1, F.bottomRows(nu));
  dense::mirror(H);
  data.Lx = cost_gradient_.head(nx);
  data.Lu = cost_gradient_.tail(nu);
  dense::copy(data.Lxx, 1, H.topLeftCorner(nx, nx));
  dense::copy(data.Lxu, 1, H.topRightCorner(nx, nu));
  dense::copy(data.Luu, 1, H.bottomRightCorner(nu, nu));
}

// Crocoddyl's polynomials weigh whole blocks of u. Sets those shares, and returns the stage's control.
const double* FusedKnot::stage_control(const IntegratedActionModelRK& model, const Point& at, int stage, double time) {
  const Index nw = at.parts.nu;
  shares_.assign(1, 1);
  if (at.u.size() == nw) return at.u.data();
  const auto& data = static_cast<IntegratedActionDataRK&>(at.data).control[stage];
  model.get_control()->calc(data, time, at.u);
  model.get_control()->calcDiff(data, time, at.u);
  shares_.resize(at.u.size() / nw);
  for (std::size_t block = 0; block < shares_.size(); ++block) shares_[block] = data->dw_du(0, block * nw);
  return data->w.data();
}

// Turns the gradients of `step_` into those of the state that it leads to.
void FusedKnot::chain_step(dense::View gradients) {
  const Index base = dynamics_.space.floating() ? 6 : 0;
  if (base > 0) {
    Matrix6 by_pose, by_step;
    step_jacobians(step_.data(), by_pose, by_step);
    dense::View turned = product_(gradients.rows(), 6);
    dense::product(turned, 1, gradients.leftCols(6), by_step.transpose());
    turned.topLeftCorner<6, 6>() += by_pose.transpose();
    dense::copy(gradients.leftCols(6), 1, turned);
  }
  gradients.diagonal().tail(gradients.cols() - base).array() += 1;
}

// In its second stage, Crocoddyl takes the derivative of q by v to be dt / 2. That is `exact` only for a fixed base,
// under two or four stages.
void FusedKnot::chain_slope(int stage, double dt, bool exact) {
  const dense::View Y = state_gradients_.last(), A = dynamics_.acceleration_jacobian();
  const Index nv = A.rows(), nx = 2 * nv, nw = A.cols() - nx;
  dense::View K = slope_gradients_.zeros(Y.rows(), nx);
  dense::copy(K.leftCols(nv), 1, Y.rightCols(nv));
  for (std::size_t block = 0; block < shares_.size(); ++block) {
    dense::transpose(K.block(nx + block * nw, nv, nw, nv), shares_[block], A.rightCols(nw));
  }
  if (stage == 0) return dense::transpose(K.topRightCorner(nx, nv), 1, A.leftCols(nx));
  dense::add_product(K.rightCols(nv), 1, Y, A.leftCols(nx).transpose());
  if (exact) return;
  dense::View error = product_(nv, nv);
  dense::copy(error, -1, Y.block(nv, 0, nv, nv));
  error.diagonal().array() += dt / 2;
  dense::add_product(K.block(nv, nv, nv, nv), 1, error, A.leftCols(nv).transpose());
}

// Adds the stage's costs to the gradient, and to the Hessian's upper triangle.
void FusedKnot::chain_costs(int stage, Index nw) {
  const dense::View Y = state_gradients_.last();
  dense::View H = hessian_.last();
  const Index nz = Y.rows(), nx = Y.cols();
  if (stage == 0) {
    cost_gradient_.head(nx) = Lx_;
    dense::copy(H.topLeftCorner(nx, nx), 1, Lxx_);
  } else {
    const dense::View curved = product_(nz, nx);
    dense::add_product(cost_gradient_, 1, Y, Lx_);
    dense::product(curved, 1, Y, Lxx_);
    dense::add_product(H, 1, curved, Y.transpose(), dense::Part::Upper);
  }
  if (costs_.couples()) dense::product(product_(nz, nw), 1, Y, Lxu_);
  for (std::size_t a = 0; a < shares_.size(); ++a) {
    const Index first = nx + a * nw;
    cost_gradient_.segment(first, nw) += shares_[a] * Lu_;
    for (std::size_t b = a; b < shares_.size(); ++b) H.block(first, nx + b * nw, nw, nw) += (shares_[a] * shares_[b]) * Luu_;
    if (!costs_.couples()) continue;
    H.middleCols(first, nw) += shares_[a] * product_.last();
    H.block(first, nx, nw, nz - nx) += shares_[a] * product_.last().bottomRows(nz - nx).transpose();
  }
}

void FusedKnot::chain_barriers(Barriers& barriers) {
  const dense::View Y = state_gradients_.last();
  const Index nx = Y.cols(), nw = stage_barriers_.size - nx;
  for (const Barrier& row : stage_barriers_.rows) {
    if (row.coordinate >= nx && shares_.size() == 1) {
      barriers.add(row, row.coordinate);
      continue;
    }
    auto gradient = Vector::Map(barriers.add(row, -1), Y.rows());
    if (row.coordinate < 0) {
      const auto own = Vector::Map(&stage_barriers_.columns[row.column * (nx + nw)], nx + nw);
      dense::add_product(gradient, 1, Y, own.head(nx));
      for (std::size_t block = 0; block < shares_.size(); ++block) gradient.segment(nx + block * nw, nw) += shares_[block] * own.tail(nw);
    } else if (row.coordinate < nx) {
      gradient = Y.col(row.coordinate);
    } else {
      for (std::size_t block = 0; block < shares_.size(); ++block) gradient[row.coordinate + block * nw] = shares_[block];
    }
  }
}

}  // namespace motionmem
