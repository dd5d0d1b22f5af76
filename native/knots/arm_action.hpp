// One knot of a fixed-base arm: dynamics, semi-implicit Euler and all its costs in one Crocoddyl action model.
#pragma once

#include <crocoddyl/core/action-base.hpp>

#include "collision/swept_penalty.hpp"
#include "rigid/constraints.hpp"
#include "rigid/dynamics.hpp"
#include "rigid/hand.hpp"

namespace motionmem {

class ArmAction : public crocoddyl::ActionModelAbstract {
 public:
  using DataPtr = std::shared_ptr<crocoddyl::ActionDataAbstract>;

  ArmAction(std::shared_ptr<Dynamics> dynamics, std::shared_ptr<Collider> collider, std::shared_ptr<Hand> hand);

  void calc(const DataPtr& data, const VectorView& x, const VectorView& u) override;
  void calc(const DataPtr& data, const VectorView& x) override;
  void calcDiff(const DataPtr& data, const VectorView& x, const VectorView& u) override;
  void calcDiff(const DataPtr& data, const VectorView& x) override;
  void quasiStatic(const DataPtr& data, Eigen::Ref<Vector> u, const VectorView& x, std::size_t, double) override;

  // The dynamics alone. It leaves the costs in the data as they were.
  void advance(const DataPtr& data, const VectorView& x, const VectorView& u);

  // Likewise, but sets u to the torques that give the acceleration a.
  void advance_by(const DataPtr& data, const VectorView& x, const VectorView& a, Vector& u);

  // The rest of `calc`, once ArmKnots has screened the knot.
  void price(const DataPtr& data, const VectorView& x, const VectorView& u);

  // `calc` and `calcDiff` together, once ArmKnots has screened the knot.
  void price_and_differentiate(const DataPtr& data, const VectorView& x, const VectorView& u);

  const Collider& collider() const { return *collider_; }
  Sweep swept() const { return {{margin, self_margin, hardness}, sweep, substeps}; }
  static SweptPenalty& collision(const DataPtr& data);

  // What to add to a step from q so that the hand's error is the one that its Jacobian at q predicts.
  Vector hand_correction(const VectorView& q, const VectorView& step) const;

  // Likewise for the constraints. It improves on the `correction` that it is given.
  void correct_for_constraints(const VectorView& q, const VectorView& step, Eigen::Ref<Vector> correction) const;

  // The constraints' rows and gradients, as `calcDiff` left them.
  static const Constraints::Evaluation& bounded(const crocoddyl::ActionDataAbstract& data);

  bool has_target() const { return position_weight > 0 || rotation_weight > 0; }

  DataPtr createData() override;
  bool checkData(const DataPtr& data) override;
  std::shared_ptr<crocoddyl::ActionModelBase> cloneAsDouble() const override;
  std::shared_ptr<crocoddyl::ActionModelBase> cloneAsFloat() const override;

  // _native.pyi says what each of these means.
  double dt = 0.01;
  Vector state_weights, state_reference, acceleration_weights, control_weights, control_reference;
  Vector limit_weights, lower, upper;
  Vector acceleration_limits, acceleration_limit_weights;
  Vector target;
  double position_weight = 0, rotation_weight = 0, hand_scale = kInfinity;
  double collision_weight = 0, margin = 0, self_margin = 0, hardness = 0, sweep = 0;
  int substeps = 1;
  std::shared_ptr<Constraints> constraints;
  Vector mobility;

 private:
  struct Data;

  void integrate(Data& data, const VectorView& x);
  void price_state(Data& data, const VectorView& x, bool screened);
  Vector room(const VectorView& q) const;
  void add_control_costs(Data& data, const VectorView& u);
  void differentiate(const DataPtr& data, const VectorView& x, const VectorView& u, bool with_price);

  const Index n_;
  std::shared_ptr<Dynamics> dynamics_;
  std::shared_ptr<Collider> collider_;
  std::shared_ptr<Hand> hand_;
};

}  // namespace motionmem
