#include <pinocchio/spatial/explog.hpp>
// Pinocchio sets Boost's limits, so it comes first.
#include <crocoddyl/core/activations/quadratic-barrier.hpp>
#include <crocoddyl/core/activations/weighted-quadratic.hpp>
#include <crocoddyl/core/costs/residual.hpp>
#include <crocoddyl/core/residuals/control.hpp>
#include <crocoddyl/multibody/residuals/com-position.hpp>
#include <crocoddyl/multibody/residuals/contact-cop-position.hpp>
#include <crocoddyl/multibody/residuals/contact-force.hpp>
#include <crocoddyl/multibody/residuals/contact-friction-cone.hpp>
#include <crocoddyl/multibody/residuals/contact-wrench-cone.hpp>
#include <crocoddyl/multibody/residuals/frame-placement.hpp>
#include <crocoddyl/multibody/residuals/frame-translation.hpp>
#include <crocoddyl/multibody/residuals/state.hpp>

#include "collision/collision_cost.hpp"
#include "knots/contact_costs.hpp"
#include "knots/exact_type.hpp"

namespace motionmem {

using namespace crocoddyl;
using Matrix6 = Eigen::Matrix<double, 6, 6>;

namespace {

enum Kind { kUnknown = -1, kState, kControl, kCentre, kPlacement, kTranslation, kForce, kFriction, kCone, kPressure };

Kind kind_of(const ResidualModelAbstract& residual) {
  return Kind(type_index<ResidualModelState, ResidualModelControl, ResidualModelCoMPosition, ResidualModelFramePlacement,
                         ResidualModelFrameTranslation, ResidualModelContactForce, ResidualModelContactFrictionCone,
                         ResidualModelContactWrenchCone, ResidualModelContactCoPPosition>(residual));
}

template <class Derived, class Base>
const Derived& as(const Base& object) {
  return static_cast<const Derived&>(object);
}

pinocchio::SE3 base_of(const Vector& x) { return {Eigen::Quaterniond(x.data() + 3).toRotationMatrix(), Vector3(x.head<3>())}; }

}  // namespace

bool ContactCosts::suits(const CostModelSum& costs) {
  return std::all_of(costs.get_costs().begin(), costs.get_costs().end(), [](const auto& item) {
    if (!item.second->active) return true;
    const CostModelAbstract& cost = *item.second->cost;
    if (!is<CostModelResidual>(cost)) return is<CollisionCost>(cost);
    const Kind kind = kind_of(*cost.get_residual());
    return kind != kUnknown && (kind != kForce || cost.get_residual()->get_nr() == 6);
  });
}

void ContactCosts::evaluate(const CostModelSum& costs, CostDataSum& data, const Point& at, double dt, bool derivatives,
                            ActionDataAbstract& out) {
  const Index nv = at.robot.freedoms.size(), nx = 2 * nv, nu = at.u.size(), most = costs.get_nr_total();
  out_ = &out, derivatives_ = derivatives, gathered_ = 0;
  out.cost = 0;
  for (Vector* each : {&residual_memory_, &slope_, &curvature_, &gathered_weights_}) {
    if (each->size() < most) each->resize(most);
  }
  if (derivatives) {
    out.Lx.setZero(), out.Lu.setZero(), out.Lxx.setZero(), out.Lxu.setZero(), out.Luu.setZero();
    new (&gradients_) dense::Scratch::View(gradient_memory_(nv, most));
    wrench_terms_.assign(at.wrenches.size(), Eigen::Matrix<double, 6, 7>::Zero());
  }

  for (const auto& [name, item] : costs.get_costs()) {
    if (!item->active) continue;
    weight_ = dt * item->weight;
    if (is<CollisionCost>(*item->cost)) {
      const auto& cost = as<CollisionCost>(*item->cost);
      out.cost += weight_ * collision_.calc(cost.collider(), cost.sweep(), at.x);
      if (derivatives) collision_.add_derivatives(cost.collider(), cost.sweep(), weight_, out.Lx, out.Lxx);
    } else {
      activation_ = item->cost->get_activation().get();
      const bool common = type_index<ActivationModelQuad, ActivationModelWeightedQuad, ActivationModelQuadraticBarrier>(*activation_) >= 0;
      data_ = common ? nullptr : data.costs.at(name).get();
      add_residual(*item->cost->get_residual(), at);
    }
  }
  if (!derivatives) return;

  const auto R = gradients_.leftCols(gathered_);
  auto weighted = weighted_(nv, gathered_);
  weighted = R * gathered_weights_.head(gathered_).asDiagonal();
  dense::add_product(out.Lxx.topLeftCorner(nv, nv), 1, weighted, R.transpose());

  const Index nc = 6 * at.wrenches.size();
  const dense::Scratch::View F(at.forces.data, nx + nu, nc, Eigen::OuterStride<>(at.forces.stride));
  auto W = weighted_(nx + nu, nc);
  W.setZero();
  for (std::size_t c = 0; c < at.wrenches.size(); ++c) {
    dense::add_product(W.middleCols(6 * c, 6), 1, F.middleCols(6 * c, 6), wrench_terms_[c].leftCols<6>());
    dense::add_product(out.Lx, -1, F.block(0, 6 * c, nx, 6), wrench_terms_[c].col(6));
    dense::add_product(out.Lu, -1, F.block(nx, 6 * c, nu, 6), wrench_terms_[c].col(6));
  }
  dense::add_product(out.Lxx, 1, W.topRows(nx), F.topRows(nx).transpose());
  dense::add_product(out.Lxu, 1, W.topRows(nx), F.bottomRows(nu).transpose());
  dense::add_product(out.Luu, 1, W.bottomRows(nu), F.bottomRows(nu).transpose());
}

// Adds the cost of residual r, and sets its weighted slope and curvature. True if they are needed, and not all zero.
bool ContactCosts::activate(const VectorView& r) {
  auto slope = slope_.head(r.size()), curvature = curvature_.head(r.size());
  if (data_) {
    activation_->calc(data_->activation, r);
    out_->cost += weight_ * data_->activation->a_value;
    if (!derivatives_) return false;
    activation_->calcDiff(data_->activation, r);
    slope = weight_ * data_->activation->Ar, curvature = weight_ * data_->activation->Arr.diagonal();
  } else if (is<ActivationModelQuadraticBarrier>(*activation_)) {
    const ActivationBounds& bounds = as<ActivationModelQuadraticBarrier>(*activation_).get_bounds();
    const auto touching = r.array() <= bounds.lb.array() || r.array() >= bounds.ub.array();
    if (!touching.any() && r.allFinite()) return false;
    slope = (r - bounds.lb).cwiseMin(0) + (r - bounds.ub).cwiseMax(0);
    out_->cost += weight_ * slope.squaredNorm() / 2;
    slope *= weight_, curvature = weight_ * touching.cast<double>();
  } else {
    curvature.setConstant(weight_);
    if (is<ActivationModelWeightedQuad>(*activation_)) {
      curvature.array() *= as<ActivationModelWeightedQuad>(*activation_).get_weights().array();
    }
    slope = curvature.cwiseProduct(r);
    out_->cost += slope.dot(r) / 2;
  }
  return derivatives_;
}

void ContactCosts::add_residual(const ResidualModelAbstract& residual, const Point& at) {
  const RigidBodies& robot = at.robot;
  const Vector6 none = Vector6::Zero();
  const auto gather = [&](Index size) {
    dense::add_product(out_->Lx.head(gradients_.rows()), 1, gradients_.middleCols(gathered_, size), slope_.head(size));
    gathered_weights_.segment(gathered_, size) = curvature_.head(size);
    gathered_ += size;
  };

  switch (kind_of(residual)) {
    case kState:
      return add_state(as<ResidualModelState>(residual).get_reference(), at);
    case kControl:
      if (activate(residual_memory_.head(at.u.size()) = at.u - as<ResidualModelControl>(residual).get_reference())) {
        out_->Lu += slope_.head(at.u.size());
        out_->Luu.diagonal() += curvature_.head(at.u.size());
      }
      return;
    case kCentre: {
      const Inertia& whole = robot.bodies[1].composite;
      const Vector3 r = robot.origin + whole.moment / whole.mass - as<ResidualModelCoMPosition>(residual).get_reference();
      if (!activate(r)) return;
      for (Index k = 0; k < gradients_.rows(); ++k) {
        const auto& each = robot.freedoms[k];
        gradients_.block<1, 3>(k, gathered_) = (robot.bodies[each.body].composite * each.motion).linear / whole.mass;
      }
      return gather(3);
    }
    case kPlacement: {
      const auto& placement = as<ResidualModelFramePlacement>(residual);
      const Pose pose = robot.frame(placement.get_id()).second;
      const pinocchio::SE3 error = placement.get_reference().actInv(pinocchio::SE3(pose.R, Vector3(pose.p + robot.origin)));
      if (!activate(Vector6(pinocchio::log6(error).toVector()))) return;
      add_frame(placement.get_id(), pinocchio::Jlog6(error), at);
      return gather(6);
    }
    case kTranslation: {
      const auto& translation = as<ResidualModelFrameTranslation>(residual);
      const Pose pose = robot.frame(translation.get_id()).second;
      if (!activate(Vector3(pose.p + robot.origin - translation.get_reference()))) return;
      Eigen::Matrix<double, 3, 6> by_twist;
      by_twist << pose.R, Matrix3::Zero();
      add_frame(translation.get_id(), by_twist, at);
      return gather(3);
    }
    case kForce: {
      const auto& force = as<ResidualModelContactForce>(residual);
      return add_wrench(force.get_id(), Matrix6::Identity().eval(), force.get_reference().toVector(), at);
    }
    case kFriction: {
      const auto& cone = as<ResidualModelContactFrictionCone>(residual);
      return add_wrench(cone.get_id(), cone.get_reference().get_A(), none, at);
    }
    case kCone: {
      const auto& cone = as<ResidualModelContactWrenchCone>(residual);
      return add_wrench(cone.get_id(), cone.get_reference().get_A(), none, at);
    }
    case kPressure: {
      const auto& support = as<ResidualModelContactCoPPosition>(residual);
      return add_wrench(support.get_id(), support.get_reference().get_A(), none, at);
    }
    case kUnknown:
      throw std::logic_error("a cost was added after the knot was found to suit");
  }
}

void ContactCosts::add_state(const Vector& reference, const Point& at) {
  const Index rest = at.x.size() - 7;
  const pinocchio::SE3 error = base_of(reference).actInv(base_of(at.x));
  auto r = residual_memory_.head(6 + rest);
  r << pinocchio::log6(error).toVector(), at.x.tail(rest) - reference.tail(rest);
  if (!activate(r)) return;
  const Matrix6 J = pinocchio::Jlog6(error);
  out_->Lx.head<6>() += J.transpose() * slope_.head<6>();
  out_->Lx.tail(rest) += slope_.segment(6, rest);
  out_->Lxx.topLeftCorner<6, 6>() += (J.transpose() * curvature_.head<6>().asDiagonal()).lazyProduct(J);
  out_->Lxx.diagonal().tail(rest) += curvature_.segment(6, rest);
}

// The gradients of a residual that changes by `by_twist` times the frame's own twist.
template <class Map>
void ContactCosts::add_frame(std::size_t frame, const Map& by_twist, const Point& at) {
  const auto [body, pose] = at.robot.frame(frame);
  auto columns = gradients_.middleCols<Map::RowsAtCompileTime>(gathered_);
  columns.setZero();
  for (int k = at.robot.last_freedom(body); k >= 0; k = at.robot.freedoms[k].previous) {
    columns.row(k) = by_twist * at.robot.freedoms[k].motion.seen_from(pose);
  }
}

// A residual A (w - reference) in a contact's wrench, or in its force alone. A contact that is off has none.
template <class Map>
void ContactCosts::add_wrench(std::size_t frame, const Map& A, const Vector6& reference, const Point& at) {
  constexpr int n = Map::ColsAtCompileTime;
  std::size_t c = 0;
  while (c < at.wrenches.size() && at.wrenches[c].frame != frame) ++c;
  const Vector6 offset = c < at.wrenches.size() ? Vector6(at.wrenches[c].value - reference) : Vector6(-reference);
  if (!activate(residual_memory_.head(A.rows()) = A.lazyProduct(offset.head<n>())) || c == at.wrenches.size()) return;
  for (Index i = 0; i < A.rows(); ++i) {
    const Eigen::Matrix<double, n, 1> row = A.row(i);
    wrench_terms_[c].topLeftCorner<n, n>() += curvature_[i] * row * row.transpose();
    wrench_terms_[c].col(6).head<n>() += slope_[i] * row;
  }
}

}  // namespace motionmem
