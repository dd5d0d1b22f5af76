#include <pinocchio/multibody/model.hpp>
// Pinocchio sets Boost's limits, so it comes first.
#include <boost/core/demangle.hpp>
#include <crocoddyl/core/activations/quadratic-barrier.hpp>
#include <crocoddyl/core/activations/quadratic.hpp>
#include <crocoddyl/core/activations/weighted-quadratic-barrier.hpp>
#include <crocoddyl/core/activations/weighted-quadratic.hpp>
#include <crocoddyl/core/constraints/residual.hpp>
#include <crocoddyl/core/controls/poly-one.hpp>
#include <crocoddyl/core/controls/poly-two-rk.hpp>
#include <crocoddyl/core/controls/poly-zero.hpp>
#include <crocoddyl/core/costs/residual.hpp>
#include <crocoddyl/core/integrator/euler.hpp>
#include <crocoddyl/core/integrator/rk.hpp>
#include <crocoddyl/core/residuals/control.hpp>
#include <crocoddyl/core/residuals/joint-acceleration.hpp>
#include <crocoddyl/core/residuals/joint-effort.hpp>
#include <crocoddyl/core/states/euclidean.hpp>
#include <crocoddyl/multibody/actions/contact-fwddyn.hpp>
#include <crocoddyl/multibody/actions/contact-invdyn.hpp>
#include <crocoddyl/multibody/actions/free-fwddyn.hpp>
#include <crocoddyl/multibody/actions/free-invdyn.hpp>
#include <crocoddyl/multibody/actions/impulse-fwddyn.hpp>
#include <crocoddyl/multibody/actuations/floating-base.hpp>
#include <crocoddyl/multibody/actuations/full.hpp>
#include <crocoddyl/multibody/contacts/contact-1d.hpp>
#include <crocoddyl/multibody/contacts/contact-2d.hpp>
#include <crocoddyl/multibody/contacts/contact-3d.hpp>
#include <crocoddyl/multibody/contacts/contact-6d.hpp>
#include <crocoddyl/multibody/impulses/impulse-3d.hpp>
#include <crocoddyl/multibody/impulses/impulse-6d.hpp>
#include <crocoddyl/multibody/residuals/centroidal-momentum.hpp>
#include <crocoddyl/multibody/residuals/com-position.hpp>
#include <crocoddyl/multibody/residuals/contact-control-gravity.hpp>
#include <crocoddyl/multibody/residuals/contact-cop-position.hpp>
#include <crocoddyl/multibody/residuals/contact-force.hpp>
#include <crocoddyl/multibody/residuals/contact-friction-cone.hpp>
#include <crocoddyl/multibody/residuals/contact-wrench-cone.hpp>
#include <crocoddyl/multibody/residuals/control-gravity.hpp>
#include <crocoddyl/multibody/residuals/frame-placement.hpp>
#include <crocoddyl/multibody/residuals/frame-rotation.hpp>
#include <crocoddyl/multibody/residuals/frame-translation.hpp>
#include <crocoddyl/multibody/residuals/frame-velocity.hpp>
#include <crocoddyl/multibody/residuals/state.hpp>

#include "collision/collision_cost.hpp"
#include "knots/exact_type.hpp"
#include "knots/knot_parts.hpp"
#include "rigid/rigid_bodies.hpp"

namespace motionmem {

using namespace crocoddyl;

namespace {

using FreeForward = DifferentialActionModelFreeFwdDynamics;
using ContactForward = DifferentialActionModelContactFwdDynamics;
using FreeInverse = DifferentialActionModelFreeInvDynamics;
using ContactInverse = DifferentialActionModelContactInvDynamics;

// Crocoddyl has no getter for `enable_force`. An explicit instantiation may name a private member.
bool enables_force(const ContactForward& model);
template <bool ContactForward::*member>
struct ForceSwitch {
  friend bool enables_force(const ContactForward& model) { return model.*member; }
};
template struct ForceSwitch<&ContactForward::enable_force_>;

// In the order of ResidualKind.
ResidualKind residual_kind(const ResidualModelAbstract& residual) {
  return ResidualKind(
      type_index<ResidualModelState, ResidualModelControl, ResidualModelContactForce, ResidualModelContactFrictionCone,
                 ResidualModelContactWrenchCone, ResidualModelContactCoPPosition, ResidualModelFramePlacement,
                 ResidualModelFrameTranslation, ResidualModelFrameRotation, ResidualModelCoMPosition,
                 ResidualModelFrameVelocity, ResidualModelCentroidalMomentum, ResidualModelControlGrav,
                 ResidualModelContactControlGrav, ResidualModelJointAcceleration, ResidualModelJointEffort,
                 FreeInverse::ResidualModelActuation, ContactInverse::ResidualModelActuation,
                 ContactInverse::ResidualModelContact>(residual));
}

std::size_t force_frame(const Term& term) {
  switch (term.kind) {
    case ResidualKind::kForce:
      return as<ResidualModelContactForce>(*term.residual).get_id();
    case ResidualKind::kFrictionCone:
      return as<ResidualModelContactFrictionCone>(*term.residual).get_id();
    case ResidualKind::kWrenchCone:
      return as<ResidualModelContactWrenchCone>(*term.residual).get_id();
    default:
      return as<ResidualModelContactCoPPosition>(*term.residual).get_id();
  }
}

template <class Data, class Base>
InnerData inner_of(Base& base) {
  Data& data = static_cast<Data&>(base);
  InnerData inner{nullptr, data.costs.get(), data.constraints.get(), &data.pinocchio};
  if constexpr (!std::is_same_v<Data, ActionDataImpulseFwdDynamics>) inner.actuation = &data.multibody.actuation;
  return inner;
}

}  // namespace

ActivationKind kind_of(const ActivationModelAbstract& activation) {
  return ActivationKind(type_index<ActivationModelQuad, ActivationModelWeightedQuad, ActivationModelQuadraticBarrier,
                                   ActivationModelWeightedQuadraticBarrier>(activation));
}

void KnotParts::load(ActionModelAbstract& model, const pinocchio::Model* suited) {
  obstacle_ = {};
  dynamics = DynamicsKind::kOther;
  robot = nullptr;
  cost_sum = nullptr;
  integrator = Integrator(type_index<IntegratedActionModelEuler, IntegratedActionModelRK, ActionModelImpulseFwdDynamics>(model));
  if (integrator == Integrator::kOther) return refuse({"the action model", nullptr, &typeid(model)});

  contacts.clear();
  contact_rows = 0;
  armature = nullptr;
  damping = 0;
  force_derivatives = true;
  if (integrator == Integrator::kImpulse) {
    load_impulses(as<ActionModelImpulseFwdDynamics>(model));
  } else {
    const auto& integrated = as<IntegratedActionModelAbstract>(model);
    load_dynamics(*integrated.get_differential());
    const auto& control = *integrated.get_control();
    const int degree = type_index<ControlParametrizationModelPolyZero, ControlParametrizationModelPolyOne,
                                  ControlParametrizationModelPolyTwoRK>(control);
    if (degree < 0 || (degree > 0 && integrator == Integrator::kEuler)) {
      refuse({"the control parametrisation", nullptr, &typeid(control)});
    }
  }

  const StateAbstract& state = *model.get_state();
  if (!is<StateMultibody>(state)) return refuse({"the state", nullptr, &typeid(state)});
  const pinocchio::Model& candidate = *as<StateMultibody>(state).get_pinocchio();
  if (const int joint = &candidate == suited ? 0 : RigidBodies::unsuited_joint(candidate)) {
    return refuse({"the joint", &candidate.names[joint], nullptr, "is not revolute, prismatic or a floating base"});
  }
  if (candidate.nv == 0 || !candidate.gravity.angular().isZero(0)) {
    return refuse({"the robot", nullptr, nullptr, "has no joints, or an angular gravity"});
  }
  robot = &candidate;
  nv = candidate.nv;
  if (fused()) load_costs();
  if (fused()) load_constraints();
}

template <class Model>
void KnotParts::load_common(const Model& model) {
  cost_sum = model.get_costs().get();
  manager = model.get_constraints().get();
  nu = model.get_nu();
  if constexpr (!std::is_same_v<Model, ActionModelImpulseFwdDynamics>) {
    actuation = model.get_actuation().get();
    direct_drive = type_index<ActuationModelFull, ActuationModelFloatingBase>(*actuation) >= 0;
  }
}

void KnotParts::load_dynamics(const DifferentialActionModelAbstract& model) {
  dynamics = DynamicsKind(type_index<FreeForward, ContactForward, FreeInverse, ContactInverse>(model));
  switch (dynamics) {
    case DynamicsKind::kFreeForward:
      armature = &as<FreeForward>(model).get_armature();
      return load_common(as<FreeForward>(model));
    case DynamicsKind::kContactForward:
      armature = &as<ContactForward>(model).get_armature();
      damping = as<ContactForward>(model).get_damping_factor();
      force_derivatives = enables_force(as<ContactForward>(model));
      load_contacts(*as<ContactForward>(model).get_contacts());
      return load_common(as<ContactForward>(model));
    case DynamicsKind::kFreeInverse:
      return load_common(as<FreeInverse>(model));
    case DynamicsKind::kContactInverse:
      load_contacts(*as<ContactInverse>(model).get_contacts());
      return load_common(as<ContactInverse>(model));
    default:
      return refuse({"the differential model", nullptr, &typeid(model)});
  }
}

void KnotParts::load_impulses(const ActionModelImpulseFwdDynamics& model) {
  dynamics = DynamicsKind::kImpulse;
  armature = &model.get_armature();
  damping = model.get_damping_factor();
  restitution = model.get_restitution_coefficient();
  load_common(model);
  for (const auto& [name, item] : model.get_impulses()->get_impulses()) {
    if (!item->active) continue;
    const ImpulseModelAbstract& impulse = *item->impulse;
    if (type_index<ImpulseModel3D, ImpulseModel6D>(impulse) < 0) refuse({"the impulse", &name, &typeid(impulse)});
    if (impulse.get_nc() == 6 && impulse.get_type() == pinocchio::WORLD && (restitution != 0 || damping != 0)) {
      refuse({"the impulse", &name, nullptr, "is 6D in WORLD, with restitution or damping"});
    }
    const bool aligned = impulse.get_type() != pinocchio::LOCAL;
    contacts.push_back({nullptr, &name, impulse.get_id(), int(impulse.get_nc()), int(contact_rows), true, aligned});
    contact_rows += impulse.get_nc();
  }
}

void KnotParts::load_contacts(const ContactModelMultiple& model) {
  if (model.getComputeAllContacts() != inverse()) {
    refuse({"the set of contacts", nullptr, nullptr, "has had computeAllContacts changed"});
  }
  for (const auto& [name, item] : model.get_contacts()) {
    const ContactModelAbstract& contact = *item->contact;
    if (type_index<ContactModel1D, ContactModel2D, ContactModel3D, ContactModel6D>(contact) < 0) {
      refuse({"the contact", &name, &typeid(contact)});
    }
    const int size = contact.get_nc(), first = item->active || inverse() ? contact_rows : -1;
    const bool aligned = contact.get_type() != pinocchio::LOCAL && size != 2;
    contacts.push_back({&contact, &name, contact.get_id(), size, first, item->active, aligned});
    if (first >= 0) contact_rows += size;
  }
}

void KnotParts::load_costs() {
  costs.clear();
  costs.reserve(cost_sum->get_costs().size());
  for (const auto& [name, item] : cost_sum->get_costs()) {
    if (!item->active) continue;
    const CostModelAbstract& cost = *item->cost;
    const int kind = type_index<CostModelResidual, CollisionCost>(cost);
    if (kind < 0) return refuse({"the cost", &name, &typeid(cost)});
    Term& term = costs.emplace_back(kind == 0 ? load_term("the residual of cost", name, *cost.get_residual())
                                              : Term{ResidualKind::kCollision, nullptr, &name, 0});
    term.cost = item.get();
    term.activation = cost.get_activation().get();
    term.activation_kind = kind_of(*term.activation);
  }
}

void KnotParts::load_constraints() {
  constraints.clear();
  if (!manager) return;
  for (const auto& [name, item] : manager->get_constraints()) {
    // Inverse dynamics holds the acceleration of each active contact at zero, and the force of each other one.
    const int accelerated = contact_named(name, "_acc"), forced = contact_named(name, "_force");
    if (accelerated >= 0 || forced >= 0) {
      const bool wanted = accelerated >= 0 ? contacts[accelerated].active : !contacts[forced].active;
      if (item->active != wanted) manager->changeConstraintStatus(name, wanted);
    }
    if (!item->active) continue;
    const ConstraintModelAbstract& constraint = *item->constraint;
    if (!is<ConstraintModelResidual>(constraint)) return refuse({"the constraint", &name, &typeid(constraint)});
    if (dynamics == DynamicsKind::kImpulse) return refuse({"the constraint", &name, nullptr, "lies on an impulse"});
    constraints.push_back(load_term("the residual of constraint", name, *constraint.get_residual()));
    constraints.back().constraint = &constraint;
  }
}

Term KnotParts::load_term(const char* what, const std::string& name, ResidualModelAbstract& residual) {
  Term term{residual_kind(residual), &residual, &name, int(residual.get_nr())};
  if (term.kind == ResidualKind::kOther) {
    if (residual.get_q_dependent() && !residual.get_v_dependent() && !residual.get_u_dependent()) {
      term.kind = ResidualKind::kConfiguration;
    } else {
      refuse({what, &name, &typeid(residual)});
    }
    return term;
  }
  if (term.reads_force()) term.contact = contact_at(force_frame(term));
  if (term.kind == ResidualKind::kContactAcceleration) {
    if (const int named = contact_named(name, "_acc"); named >= 0) term.contact = contact_at(contacts[named].frame);
  }
  if (!suits(term)) refuse({what, &name, &typeid(residual), "under these dynamics"});
  return term;
}

// Some residuals read quantities that some stock dynamics do not compute. Only the stock code then gives stock's result.
bool KnotParts::suits(const Term& term) const {
  const bool impulse = dynamics == DynamicsKind::kImpulse;
  const bool all_terms = dynamics == DynamicsKind::kContactForward || (armature && !armature->isZero(0) && !impulse);
  const int contact_size = term.contact < 0 ? 0 : contacts[term.contact].size;
  if (term.reads_force() && (impulse || !(inverse() || term.residual->get_q_dependent()))) return false;
  switch (term.kind) {
    case ResidualKind::kState:
      return term.size == 2 * nv && is<StateMultibody>(*term.residual->get_state());
    case ResidualKind::kControl:
      return term.size == nu && !impulse;
    case ResidualKind::kForce:
    case ResidualKind::kContactAcceleration:
      return term.size == contact_size;
    case ResidualKind::kFrictionCone:
      return contact_size > 1 && term.size == as<ResidualModelContactFrictionCone>(*term.residual).get_reference().get_A().rows();
    case ResidualKind::kWrenchCone:
      return contact_size == 6 && term.size == as<ResidualModelContactWrenchCone>(*term.residual).get_reference().get_A().rows();
    case ResidualKind::kPressureCentre:
      return contact_size == 6;
    case ResidualKind::kMassCentre:
      return all_terms || impulse || dynamics == DynamicsKind::kContactInverse;
    case ResidualKind::kMomentum:
      return all_terms;
    case ResidualKind::kGravity:
    case ResidualKind::kContactGravity:
      return !impulse && !inverse();
    case ResidualKind::kEffort:
      return !impulse && term.size == int(actuation->get_nu()) && (!inverse() || term.residual->get_q_dependent());
    case ResidualKind::kUnactuated:
    case ResidualKind::kContactUnactuated:
      return inverse();
    case ResidualKind::kFrameVelocity:
    case ResidualKind::kAcceleration:
      return !impulse;
    default:
      return true;
  }
}

// As in Crocoddyl, a residual reads the first contact on its frame, even one that is switched off.
int KnotParts::contact_at(std::size_t frame) const {
  for (std::size_t c = 0; c < contacts.size(); ++c) {
    if (contacts[c].frame == frame) return c;
  }
  return -1;
}

int KnotParts::contact_named(const std::string& constraint, const char* suffix) const {
  for (std::size_t c = 0; c < contacts.size() && inverse(); ++c) {
    const std::string& name = *contacts[c].name;
    if (constraint.compare(0, name.size(), name) == 0 && constraint.compare(name.size(), name.npos, suffix) == 0) return c;
  }
  return -1;
}

InnerData KnotParts::inner(ActionDataAbstract& data) const {
  if (integrator == Integrator::kImpulse) return inner_of<ActionDataImpulseFwdDynamics>(data);
  auto& stage = integrator == Integrator::kEuler ? *static_cast<IntegratedActionDataEuler&>(data).differential
                                                 : *static_cast<IntegratedActionDataRK&>(data).differential[0];
  switch (dynamics) {
    case DynamicsKind::kFreeForward:
      return inner_of<FreeForward::Data>(stage);
    case DynamicsKind::kContactForward:
      return inner_of<ContactForward::Data>(stage);
    case DynamicsKind::kFreeInverse:
      return inner_of<FreeInverse::Data>(stage);
    default:
      return inner_of<ContactInverse::Data>(stage);
  }
}

std::string KnotParts::why_not_fused() const {
  if (fused()) return "";
  std::string text = obstacle_.what;
  if (obstacle_.name) text += " '" + *obstacle_.name + "'";
  if (obstacle_.type) {
    std::string type = boost::core::demangle(obstacle_.type->name());
    type = type.substr(0, std::min(type.find("Tpl<"), type.find('<')));
    const bool python = type.find("python::") != type.npos;
    text += python ? " is written in Python" : " is a " + type.substr(type.rfind(':') + 1);
  }
  return *obstacle_.detail ? text + " " + obstacle_.detail : text;
}

}  // namespace motionmem
