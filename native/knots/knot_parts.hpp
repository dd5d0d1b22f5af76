// What a stock knot is made of, as far as fused code knows it.
//
// It points into the user's own models, so references, gains and weights are read when the knot is evaluated.
#pragma once

#include <crocoddyl/core/action-base.hpp>
#include <crocoddyl/core/fwd.hpp>
#include <crocoddyl/multibody/fwd.hpp>
#include <pinocchio/multibody/fwd.hpp>
#include <typeinfo>

#include "types.hpp"

namespace motionmem {

enum class Integrator { kOther = -1, kEuler, kRungeKutta, kImpulse };
enum class DynamicsKind { kOther = -1, kFreeForward, kContactForward, kFreeInverse, kContactInverse, kImpulse };
enum class ActivationKind { kOther = -1, kQuadratic, kWeighted, kBarrier, kWeightedBarrier };

enum class ResidualKind {
  kOther = -1,
  kState,
  kControl,
  kForce,
  kFrictionCone,
  kWrenchCone,
  kPressureCentre,
  kPlacement,
  kTranslation,
  kRotation,
  kMassCentre,
  kFrameVelocity,
  kMomentum,
  kGravity,
  kContactGravity,
  kAcceleration,
  kEffort,
  kUnactuated,  // inverse dynamics' torques that no actuator gives
  kContactUnactuated,
  kContactAcceleration,
  kConfiguration,  // any other that depends on q alone, which runs its own code
  kCollision,      // the collision cost, which has no residual
};

// A contact or an impulse.
struct ContactPart {
  const crocoddyl::ContactModelAbstract* model;  // null for an impulse
  const std::string* name;
  std::size_t frame;
  int size;      // 1, 2, 3 or 6
  int first;     // its first row among the contacts' rows, or -1 if it has none
  bool active;   // under inverse dynamics, one that is not still has rows
  bool aligned;  // with the world's axes, rather than its frame's
};

// A cost or a constraint.
struct Term {
  ResidualKind kind;
  crocoddyl::ResidualModelAbstract* residual;
  const std::string* name;
  int size;
  int contact = -1;  // the one whose force or acceleration it reads

  const crocoddyl::CostItem* cost = nullptr;
  crocoddyl::ActivationModelAbstract* activation = nullptr;
  ActivationKind activation_kind = ActivationKind::kOther;
  const crocoddyl::ConstraintModelAbstract* constraint = nullptr;

  bool reads_force() const { return kind >= ResidualKind::kForce && kind <= ResidualKind::kPressureCentre; }
};

// The data of a knot's parts, for those that run their own code.
struct InnerData {
  const std::shared_ptr<crocoddyl::ActuationDataAbstract>* actuation;
  crocoddyl::CostDataSum* costs;
  crocoddyl::ConstraintDataManager* constraints;
  pinocchio::Data* pinocchio;
};

class KnotParts {
 public:
  // `suited` is a robot that is known to suit, which spares checking its joints again.
  void load(crocoddyl::ActionModelAbstract& model, const pinocchio::Model* suited = nullptr);

  bool fused() const { return !obstacle_.what; }

  // What keeps the knot from being fused; empty if nothing does.
  std::string why_not_fused() const;

  bool inverse() const { return dynamics == DynamicsKind::kFreeInverse || dynamics == DynamicsKind::kContactInverse; }

  // Needs dynamics of a known kind. A Runge-Kutta knot gives its first stage's.
  InnerData inner(crocoddyl::ActionDataAbstract& data) const;

  // These are known of any knot.
  Integrator integrator;
  DynamicsKind dynamics;
  const pinocchio::Model* robot;  // null unless the state is a StateMultibody that suits RigidBodies
  const crocoddyl::CostModelSum* cost_sum;  // null unless the dynamics are of a known kind

  // The others are known of a fused knot.
  Index nv, nu;  // nu is the size of the dynamics' own control
  crocoddyl::ActuationModelAbstract* actuation;
  bool direct_drive;  // the controls are the last joints' torques
  const Vector* armature;
  double damping, restitution;
  bool force_derivatives;
  std::vector<ContactPart> contacts;
  Index contact_rows;
  std::vector<Term> costs, constraints;
  crocoddyl::ConstraintModelManager* manager;

 private:
  struct Obstacle {
    const char* what = nullptr;
    const std::string* name = nullptr;
    const std::type_info* type = nullptr;
    const char* detail = "";
  };

  void refuse(const Obstacle& obstacle) {
    if (fused()) obstacle_ = obstacle;
  }
  template <class Model>
  void load_common(const Model& model);
  void load_dynamics(const crocoddyl::DifferentialActionModelAbstract& model);
  void load_impulses(const crocoddyl::ActionModelImpulseFwdDynamics& model);
  void load_contacts(const crocoddyl::ContactModelMultiple& model);
  void load_costs();
  void load_constraints();
  Term load_term(const char* what, const std::string& name, crocoddyl::ResidualModelAbstract& residual);
  bool suits(const Term& term) const;
  int contact_at(std::size_t frame) const;
  int contact_named(const std::string& constraint, const char* suffix) const;

  Obstacle obstacle_;
};

ActivationKind kind_of(const crocoddyl::ActivationModelAbstract& activation);

// The object as a class that it is known to have.
template <class Derived, class Base>
const Derived& as(const Base& object) {
  return static_cast<const Derived&>(object);
}

}  // namespace motionmem
