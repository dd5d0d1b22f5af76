#include "knots/arm_action.hpp"

#include <crocoddyl/core/states/euclidean.hpp>
#include <utility>

#include "kernels/dense.hpp"

namespace motionmem {

struct ArmAction::Data : crocoddyl::ActionDataAbstract {
  explicit Data(ArmAction* model)
      : ActionDataAbstractTpl(model), excess(Vector::Zero(3 * model->n_)), acceleration_excess(Vector::Zero(model->n_)) {}

  SweptPenalty collision;
  Constraints::Evaluation bounded;
  Poses poses;
  Hand::Error hand_error;
  Hand::Gradients hand_gradients;
  double hand_slope = 1;
  Vector a, excess, acceleration_excess;
};

ArmAction::ArmAction(std::shared_ptr<Dynamics> dynamics, std::shared_ptr<Collider> collider, std::shared_ptr<Hand> hand)
    : ActionModelAbstractTpl(std::make_shared<crocoddyl::StateVector>(2 * dynamics->size()), dynamics->size()),
      n_(dynamics->size()),
      dynamics_(dynamics),
      collider_(collider),
      hand_(hand) {
  require_size(collider->kinematics.nq, n_, "the collider's configuration");
  require_size(hand->kinematics.nq, n_, "the hand's configuration");
  acceleration_weights = control_weights = control_reference = Vector::Zero(n_);
  state_weights = state_reference = Vector::Zero(2 * n_);
  limit_weights = lower = upper = Vector::Zero(3 * n_);
  target = Vector3::Zero();
  mobility = Vector::Ones(n_);
  acceleration_limits = Vector::Constant(n_, kInfinity);
  acceleration_limit_weights = Vector::Zero(n_);
}

SweptPenalty& ArmAction::collision(const DataPtr& data) { return static_cast<Data&>(*data).collision; }

const Constraints::Evaluation& ArmAction::bounded(const crocoddyl::ActionDataAbstract& data) {
  return static_cast<const Data&>(data).bounded;
}

void ArmAction::calc(const DataPtr& data, const VectorView& x) {
  price_state(static_cast<Data&>(*data), x, false);
  data->xnext = x;
}

void ArmAction::price_state(Data& d, const VectorView& x, bool screened) {
  require_size(x.size(), 2 * n_, "x");
  auto excess = d.excess.head(2 * n_);
  excess = x - x.cwiseMax(lower.head(2 * n_)).cwiseMin(upper.head(2 * n_));
  d.cost = (state_weights.dot((x - state_reference).cwiseAbs2()) + limit_weights.head(2 * n_).dot(excess.cwiseAbs2())) / 2;

  if (has_target()) {
    d.hand_error = hand_->error(x.head(n_), target, d.poses);
    // Pseudo-Huber: quadratic within hand_scale of the target, linear beyond.
    const double squared = d.hand_error.head<3>().squaredNorm();
    const double root = std::sqrt(1 + squared / (hand_scale * hand_scale));
    d.hand_slope = 1 / root;
    d.cost += position_weight * squared / (1 + root) + rotation_weight * d.hand_error.tail<3>().squaredNorm() / 2;
  }

  d.bounded.rows.clear();
  if (constraints) constraints->evaluate(x.head(n_), d.bounded);
  for (const auto& row : d.bounded.rows) d.cost += row.weight * row.excess() * row.excess() / 2;

  if (collision_weight > 0) d.cost += collision_weight * d.collision.calc(*collider_, swept(), x, screened);
}

void ArmAction::calcDiff(const DataPtr& data, const VectorView& x) {
  require_size(x.size(), 2 * n_, "x");
  Data& d = static_cast<Data&>(*data);
  const auto excess = d.excess.head(2 * n_), weights = limit_weights.head(2 * n_);
  d.Lx = state_weights.cwiseProduct(x - state_reference) + weights.cwiseProduct(excess);
  d.Lxx.setZero();
  d.Lxx.diagonal() = state_weights + (excess.array() != 0).select(weights, 0);

  if (has_target() && !d.poses.empty()) {
    Hand::Error scale;
    scale << Vector3::Constant(position_weight * d.hand_slope), Vector3::Constant(rotation_weight);
    hand_->gradients(d.poses, target.size() == 7, d.hand_gradients);
    d.Lx.head(n_).noalias() += d.hand_gradients * scale.cwiseProduct(d.hand_error);
    d.Lxx.topLeftCorner(n_, n_) += (d.hand_gradients * scale.asDiagonal()).lazyProduct(d.hand_gradients.transpose());
  }

  if (constraints) {
    // Evaluated again, since the constraints may have been replaced after `calc`.
    constraints->evaluate(x.head(n_), d.bounded);
    constraints->differentiate(d.bounded);
    for (std::size_t r = 0; r < d.bounded.rows.size(); ++r) {
      const auto& row = d.bounded.rows[r];
      if (row.excess() == 0 && !row.is_equality()) continue;
      const auto gradient = d.bounded.gradients.col(r);
      d.Lx.head(n_) += row.weight * row.excess() * gradient;
      d.Lxx.topLeftCorner(n_, n_) += row.weight * gradient.lazyProduct(gradient.transpose());
    }
  }

  if (collision_weight > 0) d.collision.add_derivatives(*collider_, swept(), collision_weight, d.Lx, d.Lxx);
}

void ArmAction::integrate(Data& d, const VectorView& x) {
  d.xnext.tail(n_) = x.tail(n_) + dt * d.a;
  d.xnext.head(n_) = x.head(n_) + dt * d.xnext.tail(n_);
}

void ArmAction::add_control_costs(Data& d, const VectorView& u) {
  d.excess.tail(n_) = u - u.cwiseMax(lower.tail(n_)).cwiseMin(upper.tail(n_));
  d.acceleration_excess = d.a - d.a.cwiseMax(-acceleration_limits).cwiseMin(acceleration_limits);
  d.cost += acceleration_limit_weights.dot(d.acceleration_excess.cwiseAbs2()) / 2;
  d.cost += (acceleration_weights.dot(d.a.cwiseAbs2()) + control_weights.dot((u - control_reference).cwiseAbs2()) +
             limit_weights.tail(n_).dot(d.excess.tail(n_).cwiseAbs2())) / 2;
}

void ArmAction::advance(const DataPtr& data, const VectorView& x, const VectorView& u) {
  require_size(u.size(), n_, "u");
  Data& d = static_cast<Data&>(*data);
  dynamics_->forward(x, u, d.a);
  integrate(d, x);
}

void ArmAction::advance_by(const DataPtr& data, const VectorView& x, const VectorView& a, Vector& u) {
  Data& d = static_cast<Data&>(*data);
  dynamics_->inverse(x, d.a = a, u);
  integrate(d, x);
}

void ArmAction::calc(const DataPtr& data, const VectorView& x, const VectorView& u) {
  advance(data, x, u);
  price_state(static_cast<Data&>(*data), x, false);
  add_control_costs(static_cast<Data&>(*data), u);
}

void ArmAction::price(const DataPtr& data, const VectorView& x, const VectorView& u) {
  price_state(static_cast<Data&>(*data), x, true);
  add_control_costs(static_cast<Data&>(*data), u);
}

void ArmAction::calcDiff(const DataPtr& data, const VectorView& x, const VectorView& u) {
  differentiate(data, x, u, false);
}

void ArmAction::price_and_differentiate(const DataPtr& data, const VectorView& x, const VectorView& u) {
  differentiate(data, x, u, true);
}

void ArmAction::differentiate(const DataPtr& data, const VectorView& x, const VectorView& u, bool with_price) {
  require_size(u.size(), n_, "u");
  Data& d = static_cast<Data&>(*data);
  static thread_local std::tuple<Matrix, Matrix, Vector, Vector> scratch;
  auto& [A, weighted, slope, curvature] = scratch;
  dynamics_->forward(x, u, d.a, &A);
  if (with_price) integrate(d, x), price(data, x, u);
  calcDiff(data, x);
  const auto Ax = A.leftCols(2 * n_), Au = A.rightCols(n_);

  d.Fx.bottomRows(n_) = dt * Ax;
  d.Fx.bottomRightCorner(n_, n_).diagonal().array() += 1;
  d.Fx.topRows(n_) = dt * d.Fx.bottomRows(n_);
  d.Fx.topLeftCorner(n_, n_).diagonal().array() += 1;
  d.Fu.bottomRows(n_) = dt * Au;
  d.Fu.topRows(n_) = dt * dt * Au;

  curvature = acceleration_weights + (d.acceleration_excess.array() != 0).select(acceleration_limit_weights, 0).matrix();
  slope = acceleration_weights.cwiseProduct(d.a) + acceleration_limit_weights.cwiseProduct(d.acceleration_excess);
  weighted = A.transpose() * curvature.asDiagonal();
  const auto Wx = weighted.topRows(2 * n_), Wu = weighted.bottomRows(n_);
  const auto excess = d.excess.tail(n_), weights = limit_weights.tail(n_);
  d.Lx += Ax.transpose().lazyProduct(slope);
  d.Lu = Au.transpose().lazyProduct(slope) + control_weights.cwiseProduct(u - control_reference) + weights.cwiseProduct(excess);
  dense::add_product(d.Lxx, 1, Wx, Ax);
  dense::add_product(d.Lxu.setZero(), 1, Wx, Au);
  dense::add_product(d.Luu.setZero(), 1, Wu, Au);
  d.Luu.diagonal() += control_weights + (excess.array() != 0).select(weights, 0);
}

Vector ArmAction::hand_correction(const VectorView& q, const VectorView& step) const {
  return hand_->correction(q, step, target, room(q + step));
}

void ArmAction::correct_for_constraints(const VectorView& q, const VectorView& step, Eigen::Ref<Vector> correction) const {
  if (constraints) constraints->correct(q, step, mobility.cwiseProduct(room(q + step)), correction);
}

// 1 for each joint that may help with a correction, and 0 for one that is past its soft limit.
Vector ArmAction::room(const VectorView& q) const {
  return (q.array() > lower.head(n_).array() && q.array() < upper.head(n_).array()).cast<double>();
}

void ArmAction::quasiStatic(const DataPtr&, Eigen::Ref<Vector> u, const VectorView& x, std::size_t, double) {
  require_size(x.size(), 2 * n_, "x");
  require_size(u.size(), n_, "u");
  u = dynamics_->gravity(x.head(n_).transpose()).transpose();
}

ArmAction::DataPtr ArmAction::createData() { return std::make_shared<Data>(this); }

bool ArmAction::checkData(const DataPtr& data) { return dynamic_cast<Data*>(data.get()) != nullptr; }

std::shared_ptr<crocoddyl::ActionModelBase> ArmAction::cloneAsDouble() const {
  return std::make_shared<ArmAction>(*this);
}

std::shared_ptr<crocoddyl::ActionModelBase> ArmAction::cloneAsFloat() const {
  throw std::invalid_argument("ArmAction works in double precision only");
}

}  // namespace motionmem
