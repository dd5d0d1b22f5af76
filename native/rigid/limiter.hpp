// Keeps an arm's commands within its joint limits, with room to stop before a position limit.
#pragma once

#include "rigid/dynamics.hpp"

namespace motionmem {

class Limiter {
 public:
  // A column for each joint. The rows are the lower and upper position; the largest speed, acceleration, jerk and
  // torque; and the deceleration that can always be counted on. Speed, torque and deceleration must be finite.
  explicit Limiter(const Rows& limits);

  // The torques u, changed only if the acceleration that they give at x = (q, v) would lead past a limit.
  Vector torques(const Dynamics& dynamics, const Vector& x, const Vector& u) const;

  // Continues the positions `points`, which are h seconds apart, along `targets` and then to rest. The first three
  // targets belong to the last three points. The result begins with `points`, and ends with three equal rows.
  //
  // The differences of the result keep the limits, and so does the uniform cubic B-spline that has it as its control
  // points. Accelerations and jerks must have finite limits.
  Rows follow(const Dynamics& dynamics, const Rows& points, const Rows& targets, double h) const;

 private:
  struct Joint {
    double lower, upper, speed, acceleration, jerk, torque, braking;

    double highest_acceleration(double room, double v, double strength) const;
    double ramp(double change, double h) const;
    double stopping(double v, double a, double h) const;
    bool can_stop(double q, double v, double a, double h) const;
    double viable(double wanted, double q, double v, double a, double h) const;
  };

  // Moves a toward `calm` until the torques u that it needs are within their limits, or as far as that helps.
  void spare_motors(const Dynamics& dynamics, const Vector& x, const Vector& calm, Vector& a, Vector& u) const;

  std::vector<Joint> joints_;
  Vector torque_;
};

}  // namespace motionmem
