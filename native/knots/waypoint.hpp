// A terminal model's cost as a knot that takes no time and no control, so that it still counts once more knots follow.
#pragma once

#include <crocoddyl/core/action-base.hpp>

#include "types.hpp"

namespace motionmem {

class Waypoint : public crocoddyl::ActionModelAbstract {
 public:
  using DataPtr = std::shared_ptr<crocoddyl::ActionDataAbstract>;

  explicit Waypoint(std::shared_ptr<crocoddyl::ActionModelAbstract> terminal)
      : ActionModelAbstractTpl(terminal->get_state(), 0), terminal_(terminal) {}

  void calc(const DataPtr& data, const VectorView& x, const VectorView&) override {
    const DataPtr& inner = static_cast<Data&>(*data).inner;
    terminal_->calc(inner, x);
    data->xnext = x;
    data->cost = inner->cost;
  }

  void calcDiff(const DataPtr& data, const VectorView& x, const VectorView&) override {
    const DataPtr& inner = static_cast<Data&>(*data).inner;
    terminal_->calcDiff(inner, x);
    data->Fx.setIdentity();
    data->Lx = inner->Lx;
    data->Lxx = inner->Lxx;
  }

  DataPtr createData() override { return std::make_shared<Data>(this); }
  bool checkData(const DataPtr& data) override { return dynamic_cast<Data*>(data.get()) != nullptr; }
  std::shared_ptr<crocoddyl::ActionModelBase> cloneAsDouble() const override { return std::make_shared<Waypoint>(*this); }
  std::shared_ptr<crocoddyl::ActionModelBase> cloneAsFloat() const override {
    throw std::invalid_argument("Waypoint works in double precision only");
  }

 private:
  struct Data : crocoddyl::ActionDataAbstract {
    explicit Data(Waypoint* model) : ActionDataAbstractTpl(model), inner(model->terminal_->createData()) {}
    DataPtr inner;
  };

  std::shared_ptr<crocoddyl::ActionModelAbstract> terminal_;
};

}  // namespace motionmem
