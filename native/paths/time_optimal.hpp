// The fastest way along a path, by reachability analysis (TOPP-RA; Pham and Pham, 2018).
//
// The unknown is x, the square of ds/dt at each node. Accelerations and torques are linear in the x at an interval's
// two ends, and are bounded at both.
#pragma once

#include "paths/blended_path.hpp"
#include "rigid/dynamics.hpp"

namespace motionmem {

// What timing aims for. Each has a value for each joint, which is infinite where there is no limit.
struct RateLimits {
  Vector velocity, acceleration, jerk, effort;
  Vector torque_share;  // how much may be used of the torque that gravity leaves
};

class TimeOptimal {
 public:
  TimeOptimal(const BlendedPath& path, const Dynamics& dynamics, const RateLimits& limits);

  // The x at each node, from `first` to rest. From a start that is too fast it brakes as hard as it may, and can
  // still break a limit.
  Vector solve(double first);

  // The largest acceleration of each joint in each interval, and the largest deceleration. Both are positive.
  Rows rising, falling;

 private:
  struct Line {
    double slope, offset;

    double operator()(double x) const { return slope * x + offset; }
  };

  // Adds the bound a x + b y <= c on interval i, where x is at its start and y at its end.
  void bound(Index i, double a, double b, double c);
  void bound_interval(Index i);

  // The largest x from which the interval can end at `next` or below.
  double largest_start(Index i, double next) const;

  const BlendedPath& path_;
  Vector speed_caps_, caps_;
  // A node's torque is by_rate * d2s/dt2 + by_square * x + gravity. By_square differs on the node's two sides.
  Rows by_rate_, by_square_before_, by_square_after_, spare_up_, spare_down_;
  // Bounds on an interval's end by its start, and on its start by its end, with where each interval's begin.
  std::vector<Line> ends_, starts_;
  std::vector<std::size_t> first_end_, first_start_;
};

}  // namespace motionmem
