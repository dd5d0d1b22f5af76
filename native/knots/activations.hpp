// The two activations of an arm's knot that Crocoddyl lacks, for building the same knot from its stock parts.
// Its own weighted barrier and smooth norm give Hessians that do not belong to their values.
#pragma once

#include <crocoddyl/core/activation-base.hpp>

#include "types.hpp"

namespace motionmem {

template <class Derived>
class Activation : public crocoddyl::ActivationModelAbstract {
 public:
  using DataPtr = std::shared_ptr<crocoddyl::ActivationDataAbstract>;
  using crocoddyl::ActivationModelAbstract::ActivationModelAbstractTpl;

  std::shared_ptr<crocoddyl::ActivationModelBase> cloneAsDouble() const override {
    return std::make_shared<Derived>(static_cast<const Derived&>(*this));
  }

  std::shared_ptr<crocoddyl::ActivationModelBase> cloneAsFloat() const override {
    throw std::invalid_argument("this activation works in double precision only");
  }
};

class WeightedBarrier : public Activation<WeightedBarrier> {
 public:
  WeightedBarrier(const Vector& lower, const Vector& upper, const Vector& weights)
      : Activation(weights.size()), lower_(lower), upper_(upper), weights_(weights) {
    for (const Index size : {lower.size(), upper.size()}) require_size(size, weights.size(), "a bound");
  }

  void calc(const DataPtr& data, const VectorView& r) override {
    require_size(r.size(), weights_.size(), "r");
    data->a_value = weights_.dot((r - r.cwiseMax(lower_).cwiseMin(upper_)).cwiseAbs2()) / 2;
  }

  void calcDiff(const DataPtr& data, const VectorView& r) override {
    require_size(r.size(), weights_.size(), "r");
    data->Ar = weights_.cwiseProduct(r - r.cwiseMax(lower_).cwiseMin(upper_));
    data->Arr.diagonal() = (data->Ar.array() != 0).select(weights_, 0);
  }

 private:
  Vector lower_, upper_, weights_;
};

class PseudoHuber : public Activation<PseudoHuber> {
 public:
  PseudoHuber(std::size_t size, double scale) : Activation(size), scale_(scale) {}

  void calc(const DataPtr& data, const VectorView& r) override { data->a_value = r.squaredNorm() / (1 + root(r)); }

  void calcDiff(const DataPtr& data, const VectorView& r) override {
    data->Ar = r / root(r);
    data->Arr.diagonal().setConstant(1 / root(r));
  }

 private:
  double root(const VectorView& r) const { return std::sqrt(1 + r.squaredNorm() / (scale_ * scale_)); }

  double scale_;
};

}  // namespace motionmem
