// The collider's penalty as a Crocoddyl cost, for any robot, floating bases included.
#pragma once

#include <crocoddyl/core/cost-base.hpp>

#include "collider.hpp"

namespace motionmem {

class CollisionCost : public crocoddyl::CostModelAbstract {
  using DataPtr = std::shared_ptr<crocoddyl::CostDataAbstract>;
  struct Data : crocoddyl::CostDataAbstract {
    using crocoddyl::CostDataAbstract::CostDataAbstractTpl;
    Collider::Workspace work;
  };

 public:
  CollisionCost(std::shared_ptr<crocoddyl::StateAbstract> state, std::size_t nu, std::shared_ptr<Collider> collider,
                double margin, double self_margin)
      : CostModelAbstractTpl(state, 1, nu), collider_(collider), margins_{margin, self_margin} {
    require_size(state->get_nq(), collider->kinematics.nq, "the state's configuration");
    require_size(state->get_nv(), collider->kinematics.nv, "the state's velocity");
  }

  void calc(const DataPtr& data, const VectorView& x, const VectorView&) override {
    data->cost = collider_->penalty(x.head(state_->get_nq()), margins_, static_cast<Data&>(*data).work);
  }

  void calcDiff(const DataPtr& data, const VectorView& x, const VectorView&) override {
    const Index nv = state_->get_nv();
    collider_->penalty_derivatives(x.head(state_->get_nq()), margins_, static_cast<Data&>(*data).work,
                                   data->Lx.head(nv), data->Lxx.topLeftCorner(nv, nv));
  }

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
  std::shared_ptr<Collider> collider_;
  Margins margins_;
};

}  // namespace motionmem
