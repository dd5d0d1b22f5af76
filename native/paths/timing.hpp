// Follows an arm's path exactly, in equal time steps, as fast as its limits allow.
#pragma once

#include "rigid/path_dynamics.hpp"

namespace motionmem {

class Timing {
 public:
  struct Timed {
    Rows xs, us;
    double duration;
    double load;  // the largest share of a velocity or torque limit that is used
  };

  Timing(const PathDynamics& dynamics, const Vector& velocity, const Vector& effort)
      : dynamics_(dynamics), velocity_(velocity), effort_(effort) {
    for (const Index size : {velocity.size(), effort.size()}) require_size(size, dynamics.size(), "a limit");
  }

  // Slowing a path by a factor divides its speeds by that factor and its torques, gravity's aside, by the square. So
  // one pass of inverse dynamics, at a duration of 1, gives both the duration and the torques.
  Timed follow(const Rows& path, const Vector& v0, double pace, double shortest) const {
    const Index n = dynamics_.size(), knots = path.rows() - 1;
    for (const Index size : {path.cols(), v0.size()}) require_size(size, n, "q");
    if (knots < 1) throw std::invalid_argument("a path needs two configurations");
    Rows xs = Rows::Zero(knots + 1, 2 * n), inertial, gravity;
    auto vs = xs.rightCols(n);
    xs.leftCols(n) = path;
    vs.bottomRows(knots) = (path.bottomRows(knots) - path.topRows(knots)) * knots;

    dynamics_.torques(xs, (vs.bottomRows(knots) - vs.topRows(knots)) * knots, gravity, inertial);
    double speed = 0, load = 0;
    for (Index k = 0; k < knots; ++k) {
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
    if (!v0.isZero(0)) {
      dynamics_.torques(xs, (vs.row(1) - vs.row(0)) * (knots / duration), gravity, inertial);
      us.row(0) = gravity + inertial;
    }
    const double used = load_of(xs, us);
    return {std::move(xs), std::move(us), duration, used};
  }

  // The most by which a motion misses the start x0, equal time steps, semi-implicit Euler or the inverse dynamics, each
  // in its own unit; and its load. The first is not a number unless the motion is finite.
  std::pair<double, double> examine(const Rows& xs, const Rows& us, const Vector& dts, const Vector& x0) const {
    const Index n = dynamics_.size(), knots = dts.size();
    for (const Index size : {xs.cols(), 2 * us.cols(), x0.size()}) require_size(size, 2 * n, "x");
    for (const Index size : {xs.rows() - 1, us.rows()}) require_size(size, std::max<Index>(knots, 1), "the knots");
    const double dt = dts.mean();
    const Rows steps = xs.bottomRows(knots) - xs.topRows(knots);
    Rows gravity, inertial;
    dynamics_.torques(xs, steps.rightCols(n) / dt, gravity, inertial);
    const auto most = [](const auto& errors) { return errors.cwiseAbs().template maxCoeff<Eigen::PropagateNaN>(); };
    return {most(Eigen::Vector4d(most(xs.row(0).transpose() - x0), most((dts.array() - dt).matrix()), most(gravity + inertial - us),
                                 most(steps.leftCols(n) - dt * xs.bottomRightCorner(knots, n)))),
            load_of(xs, us)};
  }

  // Whether the motors can hold a configuration against gravity.
  bool can_hold(const Vector& q) const {
    Rows x = Rows::Zero(1, 2 * q.size()), gravity, inertial;
    x.leftCols(q.size()) = q.transpose();
    dynamics_.torques(x, Rows::Zero(1, q.size()), gravity, inertial);
    return load_of(x, gravity) <= 1;
  }

 private:
  double load_of(const Rows& xs, const Rows& us) const {
    const auto share = [](const auto& values, const Vector& limits) {
      return (values.cwiseAbs().colwise().maxCoeff().transpose().array() / limits.array()).maxCoeff();
    };
    return std::max(share(xs.rightCols(us.cols()), velocity_), share(us, effort_));
  }

  static constexpr double kLeast = 0.02;  // the share of a torque limit that counts as spare, whatever gravity takes

  PathDynamics dynamics_;
  Vector velocity_, effort_;
};

}  // namespace motionmem
