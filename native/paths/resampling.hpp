// Knots along straight segments between waypoints.
#pragma once

#include "types.hpp"

namespace motionmem {

// A knot for each of the rising `shares` of the whole length, in which each joint's move counts by its weight.
inline Rows resample(const Rows& waypoints, const Vector& shares, const Vector& joint_weights) {
  require_size(joint_weights.size(), waypoints.cols(), "the joints' weights");
  if (waypoints.rows() == 0) throw std::invalid_argument("there must be a waypoint");
  const Index last = waypoints.rows() - 1;
  Vector along = Vector::Zero(last + 1);
  for (Index i = 0; i < last; ++i) along[i + 1] = along[i] + std::sqrt((waypoints.row(i + 1) - waypoints.row(i)).cwiseAbs2().dot(joint_weights));
  Rows path(shares.size(), waypoints.cols());
  for (Index k = 0, i = 0; k < shares.size(); ++k) {
    const double at = shares[k] * along[last];
    while (i < last && along[i + 1] <= at) ++i;
    path.row(k) = waypoints.row(i);
    if (i < last) path.row(k) += (at - along[i]) / (along[i + 1] - along[i]) * (waypoints.row(i + 1) - waypoints.row(i));
  }
  return path;
}

}  // namespace motionmem
