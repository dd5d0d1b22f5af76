// The residuals of frames and of the centre of mass.
#include <pinocchio/multibody/model.hpp>
// Pinocchio sets Boost's limits, so it comes first.
#include <crocoddyl/multibody/residuals/centroidal-momentum.hpp>
#include <crocoddyl/multibody/residuals/com-position.hpp>
#include <crocoddyl/multibody/residuals/frame-placement.hpp>
#include <crocoddyl/multibody/residuals/frame-rotation.hpp>
#include <crocoddyl/multibody/residuals/frame-translation.hpp>
#include <crocoddyl/multibody/residuals/frame-velocity.hpp>

#include "knots/residuals.hpp"

namespace motionmem {

using namespace crocoddyl;

namespace {

// A motion in the common frame, as a frame velocity residual of this type sees it.
Vector6 expressed(const Spatial& motion, pinocchio::ReferenceFrame type, const Pose& frame, const Vector3& origin) {
  if (type == pinocchio::LOCAL) return motion.seen_from(frame);
  return motion.at(type == pinocchio::WORLD ? Vector3(-origin) : frame.p).vector();
}

}  // namespace

void Residuals::evaluate_frame(const Term& term, Values r) {
  const RigidBodies& robot = dynamics_->robot;
  const auto place = [&](const auto& residual) {
    std::tie(body_, pose_) = robot.frame(residual.get_id());
    return std::cref(residual.get_reference());
  };
  if (term.kind == ResidualKind::kPlacement) {
    const pinocchio::SE3& reference = place(as<ResidualModelFramePlacement>(*term.residual));
    const Pose error = between({reference.rotation(), reference.translation() - robot.origin}, pose_);
    r.head<6>() = logarithm(error, at_->derivatives ? &jacobian_ : nullptr);
  } else if (term.kind == ResidualKind::kTranslation) {
    const Vector3& reference = place(as<ResidualModelFrameTranslation>(*term.residual));
    r.head<3>() = pose_.p + robot.origin - reference;
  } else if (term.kind == ResidualKind::kRotation) {
    const Matrix3& reference = place(as<ResidualModelFrameRotation>(*term.residual));
    Matrix3 jacobian;
    r.head<3>() = logarithm(Matrix3(reference.transpose() * pose_.R), &jacobian);
    jacobian_.topLeftCorner<3, 3>() = jacobian * pose_.R.transpose();
  } else {
    const auto& residual = as<ResidualModelFrameVelocity>(*term.residual);
    const pinocchio::Motion& reference = place(residual);
    r.head<6>() = expressed(robot.bodies[body_].velocity, residual.get_type(), pose_, robot.origin) - reference.toVector();
  }
}

MOTIONMEM_INNER_LOOP void Residuals::write_frame(const Term& term, dense::View gradients) const {
  const RigidBodies& robot = dynamics_->robot;
  for (int k = robot.last_freedom(body_); k >= 0; k = robot.freedoms[k].previous) {
    const Spatial& motion = robot.freedoms[k].motion;
    if (term.kind == ResidualKind::kPlacement) {
      gradients.block<1, 6>(k, 0) = jacobian_ * motion.seen_from(pose_);
    } else if (term.kind == ResidualKind::kTranslation) {
      gradients.block<1, 3>(k, 0) = motion.at(pose_.p).linear;
    } else {
      gradients.block<1, 3>(k, 0) = jacobian_.topLeftCorner<3, 3>() * motion.angular;
    }
  }
}

// As in Pinocchio, the derivative in LOCAL_WORLD_ALIGNED is the world's, moved to the frame's origin.
void Residuals::write_frame_velocity(const Term& term, dense::View gradients) const {
  const RigidBodies& robot = dynamics_->robot;
  const pinocchio::ReferenceFrame type = as<ResidualModelFrameVelocity>(*term.residual).get_type();
  for (int k = robot.last_freedom(body_); k >= 0; k = robot.freedoms[k].previous) {
    const auto& each = robot.freedoms[k];
    Spatial by_q = each.velocity_by_q;
    if (type != pinocchio::LOCAL) by_q += each.motion.cross(robot.bodies[body_].velocity);
    gradients.block<1, 6>(k, 0) = expressed(by_q, type, pose_, robot.origin);
    gradients.block<1, 6>(at_->parts.nv + k, 0) = expressed(each.motion, type, pose_, robot.origin);
  }
}

void Residuals::evaluate_centroidal(const Term& term, Values r) {
  const RigidBodies& robot = dynamics_->robot;
  const Inertia whole = robot.whole();
  pose_.p = whole.moment / whole.mass;
  if (term.kind == ResidualKind::kMassCentre) {
    r.head<3>() = pose_.p + robot.origin - as<ResidualModelCoMPosition>(*term.residual).get_reference();
    return;
  }
  momentum_ = {};
  for (std::size_t i = 1; i < robot.bodies.size(); ++i) momentum_ += robot.bodies[i].inertia * robot.bodies[i].velocity;
  const Spatial centred{momentum_.linear, momentum_.angular + momentum_.linear.cross(pose_.p)};
  r.head<6>() = centred.vector() - as<ResidualModelCentroidalMomentum>(*term.residual).get_reference();
}

MOTIONMEM_INNER_LOOP void Residuals::write_centroidal(const Term& term, dense::View gradients) const {
  const RigidBodies& robot = dynamics_->robot;
  const Index nv = at_->parts.nv;
  const double per_mass = 1 / robot.whole().mass;
  const auto centred = [&](const Spatial& h) { return Spatial{h.linear, h.angular + h.linear.cross(pose_.p)}; };
  for (Index k = 0; k < nv; ++k) {
    const auto& each = robot.freedoms[k];
    const auto& body = robot.bodies[each.body];
    const Spatial push = body.composite * each.motion;
    if (term.kind == ResidualKind::kMassCentre) {
      gradients.block<1, 3>(k, 0) = per_mass * push.linear;
      continue;
    }
    Spatial by_q = centred(each.motion.cross_force(body.momentum) + body.composite * each.velocity_by_q);
    by_q.angular += per_mass * momentum_.linear.cross(push.linear);
    gradients.block<1, 6>(k, 0) = by_q.vector();
    gradients.block<1, 6>(nv + k, 0) = centred(push).vector();
  }
}

}  // namespace motionmem
