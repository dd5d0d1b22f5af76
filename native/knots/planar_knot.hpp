// The knot of a planar robot whose contact schedule is fixed. Its state is q, v and the last step's torques.
//
// The inequalities keep the schedule true: touching points push, friction stays in its cone or opposes the slip, and
// free points clear the floor. They also hold the joints' limits.
#pragma once

#include <crocoddyl/core/action-base.hpp>

#include "knots/planar_step.hpp"

namespace motionmem::planar {

// What all the knots of a problem share. Forces are in body weights, and lengths in the inequalities in `length`s.
struct Rules {
  // A row of `limits` is a motor's lower and upper position, its speed and its torque. A row of `clearances` is the
  // least height of a free point, and the height that it needs for each unit of its body's speed along the floor.
  Rules(const Mechanism& mechanism, const Rows& limits, const Rows& clearances);

  Mechanism mechanism;
  Rows limits, clearances;
  double peak_force = kInfinity, least_slip = 0, length = 1;
  double margin = 0;                   // by which each inequality is tightened
  double stiffness = 0, rounding = 0;  // with a stiffness they are costs instead: squared hinges, rounded over this width
};

class Knot : public crocoddyl::ActionModelAbstract {
 public:
  using DataPtr = std::shared_ptr<crocoddyl::ActionDataAbstract>;

  explicit Knot(const Rules& rules);

  // Sets each point's Mode, and the times of StepSettings.
  void set_step(const VectorView& modes, double dt, double kick);

  // The cost is half the weighted squares of (q, v) less `reference`, the torques' change, the torques, and each
  // point's normal force. `weights` is in that order.
  void set_cost(const VectorView& weights, const VectorView& reference);

  double dt() const { return settings_.dt; }

  void calc(const DataPtr& data, const VectorView& x, const VectorView& u) override;
  void calc(const DataPtr& data, const VectorView& x) override;
  void calcDiff(const DataPtr& data, const VectorView& x, const VectorView& u) override;
  void calcDiff(const DataPtr& data, const VectorView& x) override;
  DataPtr createData() override;
  bool checkData(const DataPtr& data) override;
  std::shared_ptr<crocoddyl::ActionModelBase> cloneAsDouble() const override { return std::make_shared<Knot>(*this); }
  std::shared_ptr<crocoddyl::ActionModelBase> cloneAsFloat() const override {
    throw std::invalid_argument("a planar knot works in double precision only");
  }

 private:
  struct Data;

  // A linear function of the step's outputs: its unknowns, its gaps and q', stacked.
  struct Inequality {
    std::vector<std::pair<Index, double>> terms;
    double lower = -kInfinity, upper = kInfinity;
  };

  Data& own(const DataPtr& data, const VectorView& x) const;
  void list_inequalities();

  Rules rules_;
  StepSettings settings_;
  Vector weights_, reference_;
  std::vector<Inequality> inequalities_;
};

// Each step's forces along x and z, in newtons, two columns for each point. Not a number where a step has no solution.
Rows contact_forces(const Mechanism& mechanism, const Rows& modes, const Rows& times, const Rows& xs, const Rows& us);

}  // namespace motionmem::planar
