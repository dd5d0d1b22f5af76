// The collider's penalty as a Crocoddyl cost, for any robot, floating bases included.
#pragma once

#include <crocoddyl/core/cost-base.hpp>

#include "collision/swept_penalty.hpp"

namespace motionmem {

class CollisionCost : public crocoddyl::CostModelAbstract {
  using DataPtr = std::shared_ptr<crocoddyl::CostDataAbstract>;
  struct Data : crocoddyl::CostDataAbstract {
    using crocoddyl::CostDataAbstract::CostDataAbstractTpl;
    SweptPenalty penalty;
  };

 public:
  CollisionCost(std::shared_ptr<crocoddyl::StateAbstract> state, std::size_t nu, std::shared_ptr<Collider> collider,
                double margin, double self_margin, double sweep = 0, int substeps = 1, double hardness = 0)
      : CostModelAbstractTpl(state, 1, nu), collider_(collider), sweep_{{margin, self_margin, hardness}, sweep, substeps} {
    if (sweeps()) require_size(state->get_nq(), state->get_nv(), "a swept cost's configuration");
    require_size(state->get_nq(), collider->kinematics.nq, "the state's configuration");
    require_size(state->get_nv(), collider->kinematics.nv, "the state's velocity");
  }

  void calc(const DataPtr& data, const VectorView& x, const VectorView&) override {
    data->cost = static_cast<Data&>(*data).penalty.calc(*collider_, sweep_, x);
  }

  void calcDiff(const DataPtr& data, const VectorView&, const VectorView&) override {
    const Index size = sweeps() ? state_->get_ndx() : state_->get_nv();
    data->Lx.setZero();
    data->Lxx.topLeftCorner(size, size).setZero();
    static_cast<Data&>(*data).penalty.add_derivatives(*collider_, sweep_, 1, data->Lx, data->Lxx);
  }

  const Collider& collider() const { return *collider_; }
  const Sweep& sweep() const { return sweep_; }

  DataPtr createData(crocoddyl::DataCollectorAbstract* const shared) override {
    return std::make_shared<Data>(this, shared);
  }

  std::shared_ptr<crocoddyl::CostModelBase> cloneAsDouble() const override {
    return std::make_shared<CollisionCost>(*this);
  }

  std::shared_ptr<crocoddyl::CostModelBase> cloneAsFloat() const override {
    throw std::invalid_argument("CollisionCost works in double precision only");
  }

 private:
  bool sweeps() const { return sweep_.substeps > 1; }

  std::shared_ptr<Collider> collider_;
  Sweep sweep_;
};

}  // namespace motionmem
