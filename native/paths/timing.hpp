// Follows an arm's path exactly, in equal time steps, as fast as its limits allow.
#pragma once

#include <tuple>

#include "rigid/dynamics.hpp"

namespace motionmem {

class Timing {
 public:
  Timing(std::shared_ptr<Dynamics> dynamics, const Vector& velocity, const Vector& effort)
      : dynamics_(dynamics), velocity_(velocity), effort_(effort) {
    for (const Index size : {velocity.size(), effort.size()}) require_size(size, dynamics->size(), "a limit");
  }

  // The states, the torques and the duration.
  //
  // Slowing a path by a factor divides its speeds by that factor and its torques, gravity's aside, by the square. So
  // one pass of inverse dynamics, at a duration of 1, gives both the duration and the torques.
  std::tuple<Rows, Rows, double> follow(const Rows& path, const Vector& v0, double pace, double shortest) const {
    const Index n = dynamics_->size(), knots = path.rows() - 1;
    for (const Index size : {path.cols(), v0.size()}) require_size(size, n, "q");
    if (knots < 1) throw std::invalid_argument("a path needs two configurations");
    Rows xs = Rows::Zero(knots + 1, 2 * n), inertial(knots, n), gravity(knots, n);
    auto vs = xs.rightCols(n);
    xs.leftCols(n) = path;
    vs.bottomRows(knots) = (path.bottomRows(knots) - path.topRows(knots)) * knots;

    Vector a(n);
    double speed = 0, load = 0;
    for (Index k = 0; k < knots; ++k) {
      dynamics_->inverse(xs.row(k), a = (vs.row(k + 1) - vs.row(k)) * knots, inertial.row(k));
      dynamics_->last_gravity(gravity.row(k));
      inertial.row(k) -= gravity.row(k);
      for (Index j = 0; j < n; ++j) {
        const double spare = std::max(effort_[j] - std::copysign(1, inertial(k, j)) * gravity(k, j), kLeast * effort_[j]);
        speed = std::max(speed, std::abs(vs(k + 1, j)) / velocity_[j]);
        load = std::max(load, std::abs(inertial(k, j)) / spare);
      }
    }
    const double duration = std::max({speed / pace, std::sqrt(load / pace), shortest});

    vs /= duration;
    vs.row(0) = v0;
    Rows us = gravity + inertial / (duration * duration);
    dynamics_->inverse(xs.row(0), a = (vs.row(1) - vs.row(0)) * (knots / duration), us.row(0));
    return {xs, us, duration};
  }

 private:
  static constexpr double kLeast = 0.02;  // the share of a torque limit that counts as spare, whatever gravity takes

  std::shared_ptr<Dynamics> dynamics_;
  Vector velocity_, effort_;
};

}  // namespace motionmem
