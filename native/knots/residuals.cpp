#include <pinocchio/multibody/model.hpp>
// Pinocchio sets Boost's limits, so it comes first.
#include <crocoddyl/core/constraints/constraint-manager.hpp>
#include <crocoddyl/core/costs/cost-sum.hpp>
#include <crocoddyl/core/residuals/control.hpp>
#include <crocoddyl/core/residuals/joint-acceleration.hpp>
#include <crocoddyl/core/residuals/joint-effort.hpp>
#include <crocoddyl/multibody/residuals/contact-cop-position.hpp>
#include <crocoddyl/multibody/residuals/contact-force.hpp>
#include <crocoddyl/multibody/residuals/contact-friction-cone.hpp>
#include <crocoddyl/multibody/residuals/contact-wrench-cone.hpp>
#include <crocoddyl/multibody/residuals/state.hpp>
#include <pinocchio/algorithm/compute-all-terms.hpp>
#include <pinocchio/algorithm/frames.hpp>

#include "knots/residuals.hpp"

namespace motionmem {

using namespace crocoddyl;

void Residuals::begin(const Point& at, KnotDynamics& dynamics) {
  at_ = &at;
  dynamics_ = &dynamics;
  has_pinocchio_data_ = false;
}

Eigen::Map<const Vector> Residuals::evaluate(const Term& term) {
  if (values_.size() < term.size) values_.resize(term.size);
  Values r(values_.data(), term.size);
  switch (term.kind) {
    case ResidualKind::kState:
      dynamics_->space.diff(as<ResidualModelState>(*term.residual).get_reference().data(), at_->x.data(), r.data());
      break;
    case ResidualKind::kControl:
      r = at_->u - as<ResidualModelControl>(*term.residual).get_reference();
      break;
    case ResidualKind::kAcceleration:
      r = dynamics_->acceleration - as<ResidualModelJointAcceleration>(*term.residual).get_reference();
      break;
    case ResidualKind::kContactAcceleration:
      r = dynamics_->contact_accelerations.segment(at_->parts.contacts[term.contact].first, term.size);
      break;
    case ResidualKind::kPlacement:
    case ResidualKind::kTranslation:
    case ResidualKind::kRotation:
    case ResidualKind::kFrameVelocity:
      evaluate_frame(term, r);
      break;
    case ResidualKind::kMassCentre:
    case ResidualKind::kMomentum:
      evaluate_centroidal(term, r);
      break;
    case ResidualKind::kConfiguration:
      evaluate_own(term, r);
      break;
    default:
      term.reads_force() ? evaluate_force(term, r) : evaluate_torque(term, r);
  }
  return {r.data(), r.size()};
}

Index Residuals::extent(const Term& term) const {
  const Index nv = at_->parts.nv;
  switch (term.kind) {
    case ResidualKind::kPlacement:
    case ResidualKind::kTranslation:
    case ResidualKind::kRotation:
    case ResidualKind::kMassCentre:
    case ResidualKind::kConfiguration:
      return nv;
    case ResidualKind::kState:
    case ResidualKind::kFrameVelocity:
    case ResidualKind::kMomentum:
      return 2 * nv;
    default:
      return 2 * nv + at_->parts.nu;
  }
}

Index Residuals::coordinate(const Term& term, Index row) const {
  const KnotParts& parts = at_->parts;
  if (term.kind == ResidualKind::kState) return row < 6 && dynamics_->space.floating() ? -1 : row;
  const ResidualKind also_control = parts.inverse() ? ResidualKind::kAcceleration : ResidualKind::kEffort;
  return term.kind == ResidualKind::kControl || term.kind == also_control ? 2 * parts.nv + row : -1;
}

void Residuals::write_gradients(const Term& term, dense::View gradients) {
  const KnotParts& parts = at_->parts;
  if (const Index last = coordinate(term, term.size - 1); last >= 0) {
    gradients.middleRows(last + 1 - term.size, term.size).diagonal().setOnes();
    if (coordinate(term, 0) < 0) gradients.topLeftCorner<6, 6>() = logarithm_jacobian(values_.head<6>()).transpose();
    return;
  }
  switch (term.kind) {
    case ResidualKind::kAcceleration:
      return dense::transpose(gradients, 1, dynamics_->acceleration_jacobian());
    case ResidualKind::kContactAcceleration:
      return dense::copy(gradients, 1, dynamics_->inverse_gradients().middleCols(parts.nv + parts.contacts[term.contact].first, term.size));
    case ResidualKind::kPlacement:
    case ResidualKind::kTranslation:
    case ResidualKind::kRotation:
      return write_frame(term, gradients);
    case ResidualKind::kFrameVelocity:
      return write_frame_velocity(term, gradients);
    case ResidualKind::kMassCentre:
    case ResidualKind::kMomentum:
      return write_centroidal(term, gradients);
    case ResidualKind::kConfiguration:
      term.residual->calcDiff(*own_data_, at_->x, at_->u);
      require_size((*own_data_)->Rx.size(), term.size * 2 * parts.nv, "a residual's Rx");
      return dense::transpose(gradients, 1, Matrix::Map((*own_data_)->Rx.data(), term.size, parts.nv));
    default:
      return term.reads_force() ? write_force(term, gradients) : write_torque(term, gradients);
  }
}

// The residual may read any of the kinematics in the knot's Pinocchio data, so Pinocchio fills that in.
void Residuals::evaluate_own(const Term& term, Values r) {
  const pinocchio::Model& model = *at_->parts.robot;
  const InnerData inner = at_->parts.inner(at_->data);
  own_data_ = term.cost ? &inner.costs->costs.at(*term.name)->residual : &inner.constraints->constraints.at(*term.name)->residual;
  if (!at_->evaluated) {
    if (!std::exchange(has_pinocchio_data_, true)) {
      const VectorView q = at_->x.head(model.nq), v = at_->x.tail(model.nv);
      pinocchio::computeAllTerms(model, *inner.pinocchio, q, v);
      pinocchio::updateFramePlacements(model, *inner.pinocchio);
    }
    term.residual->calc(*own_data_, at_->x, at_->u);
  }
  require_size((*own_data_)->r.size(), term.size, "a residual's r");
  r = (*own_data_)->r;
}

// ---- Contact forces

// Where a contact's row lies in a wrench.
static int wrench_coordinate(const ContactPart& contact, int row) {
  return contact.size == 1 ? 2 : contact.size == 2 ? 2 * row : row;
}

void Residuals::evaluate_force(const Term& term, Values r) {
  const ContactPart& contact = at_->parts.contacts[term.contact];
  Vector6 wrench = Vector6::Zero();
  for (int i = 0; i < contact.size && contact.active; ++i) wrench[wrench_coordinate(contact, i)] = dynamics_->forces[contact.first + i];
  // Crocoddyl gives a 2D contact's force in its joint's frame, though not that force's derivatives.
  if (contact.size == 2) wrench.head<3>() = at_->parts.robot->frames[contact.frame].placement.rotation() * wrench.head<3>();

  force_stride_ = term.size;
  if (term.kind == ResidualKind::kForce) {
    static const Matrix6 identity = Matrix6::Identity();
    wrench -= as<ResidualModelContactForce>(*term.residual).get_reference().toVector();
    force_map_ = identity.data() + wrench_coordinate(contact, 0);
    force_stride_ = 6;
    r = wrench.segment(wrench_coordinate(contact, 0), term.size);
  } else if (term.kind == ResidualKind::kFrictionCone) {
    force_map_ = as<ResidualModelContactFrictionCone>(*term.residual).get_reference().get_A().data();
    r = Eigen::MatrixX3d::Map(force_map_, term.size, 3).lazyProduct(wrench.head<3>());
  } else {
    force_map_ = term.kind == ResidualKind::kWrenchCone
                     ? as<ResidualModelContactWrenchCone>(*term.residual).get_reference().get_A().data()
                     : as<ResidualModelContactCoPPosition>(*term.residual).get_reference().get_A().data();
    r = Eigen::Matrix<double, Eigen::Dynamic, 6>::Map(force_map_, term.size, 6).lazyProduct(wrench);
  }
}

// A friction cone reads no torque, so those rows of a 6D contact get an empty vector.
Eigen::Map<const Vector> Residuals::by_force(const Term& term, int row) const {
  const int coordinate = wrench_coordinate(at_->parts.contacts[term.contact], row);
  if (term.kind == ResidualKind::kFrictionCone && coordinate >= 3) return {nullptr, 0};
  return {force_map_ + force_stride_ * coordinate, term.size};
}

void Residuals::write_force(const Term& term, dense::View gradients) {
  const KnotParts& parts = at_->parts;
  const ContactPart& contact = parts.contacts[term.contact];
  if (contact.first < 0) return;
  const int rows = by_force(term, contact.size - 1).size() > 0 ? contact.size : 3;
  if (parts.inverse()) {
    for (int i = 0; i < rows; ++i) gradients.row(3 * parts.nv + contact.first + i) = by_force(term, i);
    return;
  }
  const Index step = force_stride_ * (contact.size == 2 ? 2 : 1);
  const Eigen::Map<const Matrix, 0, Eigen::OuterStride<>> map(by_force(term, 0).data(), term.size, rows, step);
  dense::add_product(gradients, 1, dynamics_->force_gradients(*at_).middleCols(contact.first, rows), map.transpose());
}

// ---- Torques

bool Residuals::actuated(Index freedom) const {
  if (dynamics_->actuation) return dynamics_->actuation->tau_set.at(freedom);
  return freedom >= at_->parts.nv - Index(at_->parts.actuation->get_nu());
}

void Residuals::evaluate_torque(const Term& term, Values r) {
  const Vector& torque = dynamics_->torque;
  if (term.kind == ResidualKind::kEffort) {
    const Vector& reference = as<ResidualModelJointEffort>(*term.residual).get_reference();
    const double* effort = !at_->parts.inverse() ? at_->u.data()
                           : dynamics_->actuation ? dynamics_->actuation->u.data()
                                                  : torque.tail(term.size).data();
    r = Vector::Map(effort, term.size) - reference;
  } else if (term.kind == ResidualKind::kGravity || term.kind == ResidualKind::kContactGravity) {
    // Crocoddyl's residual for contacts copies their forces once, while those are still zero.
    for (Index k = 0; k < term.size; ++k) r[k] = torque[k] - dynamics_->robot.weight(k);
  } else {
    r.setZero();
    for (Index k = 0, row = 0; k < torque.size() && row < term.size; ++k) {
      if (!actuated(k)) r[row++] = torque[k];
    }
  }
}

void Residuals::write_torque(const Term& term, dense::View gradients) {
  const Index nv = at_->parts.nv, nu = at_->parts.nu;
  const ActuationDataAbstract* actuation = dynamics_->actuation;
  if (!at_->parts.inverse()) {
    dynamics_->robot.differentiate_weights(dense::panel(gradients));
    if (actuation) return dense::transpose(gradients.bottomRows(nu), 1, Matrix::Map(actuation->dtau_du.data(), nv, nu));
    gradients.bottomRightCorner(nu, nu).diagonal().setOnes();
    return;
  }
  const dense::View all = dynamics_->inverse_gradients();
  const auto minus_torques = all.leftCols(nv);
  if (term.kind == ResidualKind::kEffort) {
    if (!actuation) return dense::copy(gradients, -1, minus_torques.rightCols(term.size));
    require_size(actuation->Mtau.size(), term.size * nv, "the actuation's Mtau");
    return dense::add_product(gradients, -1, minus_torques, Matrix::Map(actuation->Mtau.data(), term.size, nv).transpose());
  }
  for (Index k = 0, row = 0; k < nv && row < term.size; ++k) {
    if (actuated(k)) continue;
    gradients.col(row) = -minus_torques.col(k);
    if (actuation) gradients.col(row).head(2 * nv) -= actuation->dtau_dx.row(k);
    ++row;
  }
}

}  // namespace motionmem
