// Crocoddyl's two quadratic barriers, row by row.
#pragma once

#include <crocoddyl/core/activations/weighted-quadratic-barrier.hpp>

#include "knots/barriers.hpp"
#include "knots/knot_parts.hpp"

namespace motionmem {

struct StockBarrier {
  using Plain = crocoddyl::ActivationModelQuadraticBarrier;
  using Weighted = crocoddyl::ActivationModelWeightedQuadraticBarrier;

  static bool covers(ActivationKind kind) { return kind == ActivationKind::kBarrier || kind == ActivationKind::kWeightedBarrier; }

  StockBarrier(const crocoddyl::ActivationModelAbstract& activation, ActivationKind kind)
      : bounds(kind == ActivationKind::kBarrier ? as<Plain>(activation).get_bounds() : as<Weighted>(activation).get_bounds()),
        weights(kind == ActivationKind::kBarrier ? nullptr : as<Weighted>(activation).get_weights().data()) {}

  // The cost holds the square of this weight, and Crocoddyl's Hessian the weight itself.
  double weight(Index i) const { return weights ? weights[i] : 1; }

  // Crocoddyl stores an infinite bound as the largest number.
  double lower(Index i) const { return bounds.lb[i] > -kHuge ? bounds.lb[i] : -kInfinity; }
  double upper(Index i) const { return bounds.ub[i] < kHuge ? bounds.ub[i] : kInfinity; }
  bool bounds_row(Index i) const { return (bounds.lb[i] > -kHuge || bounds.ub[i] < kHuge) && weight(i) != 0; }

  Barrier row(Index i, double value, double cost_weight) const {
    return {value, lower(i), upper(i), cost_weight * weight(i) * weight(i), cost_weight * weight(i), -1, -1};
  }

  static constexpr double kHuge = 1e150;
  const crocoddyl::ActivationBounds& bounds;
  const double* weights;
};

}  // namespace motionmem
