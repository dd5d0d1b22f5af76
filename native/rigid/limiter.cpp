#include "rigid/limiter.hpp"

#include <algorithm>
#include <cmath>

namespace motionmem {

namespace {
constexpr double kSpeedGain = 60;  // 1/s, at which a speed may close on its limit. It bears torques that are 15 ms late.
constexpr double kPositionGain = kSpeedGain / 4;  // likewise for a position, critically damped
constexpr double kFollowingGain = 40;             // 1/s, at which the followed speed closes on the wanted one
constexpr double kBrakingShare = 0.65;            // of what a motor has to spare; the other joints may need the rest
constexpr double kAtRest = 1e-9;
constexpr int kMostStoppingSteps = 20000;
constexpr int kViabilityBisections = 8;

// The speed from which this deceleration stops in `room`. Near zero it is `gain` times the room, which may be negative.
double approach_speed(double room, double deceleration, double gain) {
  const double knee = deceleration / gain;
  return room < 0 ? gain * room : std::sqrt(2 * deceleration * room + knee * knee) - knee;
}
}  // namespace

Limiter::Limiter(const Rows& limits) {
  require_size(limits.rows(), 7, "the list of limits");
  for (const auto& each : limits.colwise()) joints_.push_back({each[0], each[1], each[2], each[3], each[4], each[5], each[6]});
  torque_ = limits.row(5);
}

// At the speed v toward a position limit that is `room` away. The motor could decelerate the joint by `strength`.
double Limiter::Joint::highest_acceleration(double room, double v, double strength) const {
  double highest = kSpeedGain * (speed - v);
  if (std::isfinite(room)) {
    const double slowing = std::max(braking, kBrakingShare * std::min(strength, acceleration));
    const double allowed = std::max(approach_speed(room, slowing, kPositionGain), -speed / 2);
    const double slope = slowing / (std::max(allowed, 0.0) + slowing / kPositionGain);
    highest = std::min(highest, kSpeedGain * (allowed - v) - slope * std::max(v, 0.0));
  }
  return std::clamp(highest, -acceleration, acceleration);
}

void Limiter::spare_motors(const Dynamics& dynamics, const Vector& x, const Vector& calm, Vector& a, Vector& u) const {
  dynamics.inverse(x, a, u);
  if ((u.cwiseAbs().array() <= torque_.array()).all()) return;
  Vector base(u.size());
  dynamics.inverse(x, calm, base);
  double share = 1;
  for (Index i = 0; i < u.size(); ++i) {
    const double limit = std::copysign(torque_[i], u[i]);
    if (u[i] / limit > std::max(1.0, base[i] / limit)) share = std::min(share, std::max(0.0, (limit - base[i]) / (u[i] - base[i])));
  }
  a = calm + share * (a - calm);
  u = base + share * (u - base);
}

Vector Limiter::torques(const Dynamics& dynamics, const Vector& x, const Vector& wanted) const {
  const Index n = joints_.size();
  require_size(dynamics.size(), n, "the dynamics");
  require_size(wanted.size(), n, "u");
  const Vector clipped = wanted.cwiseMax(-torque_).cwiseMin(torque_);
  Vector a, calm(n), u(n);
  dynamics.forward(x, clipped, a);
  if (!a.allFinite()) return clipped;
  dynamics.inverse(x, Vector::Zero(n), u);
  const Matrix& inertia = dynamics.last_inertia();
  bool changed = false;
  for (Index i = 0; i < n; ++i) {
    const Joint& joint = joints_[i];
    const double high = joint.highest_acceleration(joint.upper - x[i], x[n + i], (joint.torque + u[i]) / inertia(i, i));
    const double back = joint.highest_acceleration(x[i] - joint.lower, -x[n + i], (joint.torque - u[i]) / inertia(i, i));
    const double low = std::min(high, -back);
    changed |= a[i] < low || a[i] > high;
    a[i] = std::clamp(a[i], low, high);
    calm[i] = std::clamp(0.0, low, high);
  }
  if (!changed) return clipped;
  spare_motors(dynamics, x, calm, a, u);
  return u.allFinite() ? u.cwiseMax(-torque_).cwiseMin(torque_) : clipped;
}

// The next acceleration, if it is then to fall to zero at the largest jerk and change the speed by just this much.
double Limiter::Joint::ramp(double change, double h) const {
  const double drop = jerk * h, size = std::abs(change) / h;
  const double steps = std::floor((std::sqrt(1 + 8 * size / drop) - 1) / 2);
  return std::copysign(size / (steps + 1) + drop * steps / 2, change);
}

// The next acceleration of the stop that is always kept in reserve.
double Limiter::Joint::stopping(double v, double a, double h) const {
  return std::clamp(std::clamp(ramp(-v, h), -braking, braking), a - jerk * h, a + jerk * h);
}

// Whether that stop keeps the position limits, after one step with the acceleration a. A joint that is already past
// one must go no farther.
bool Limiter::Joint::can_stop(double q, double v, double a, double h) const {
  const double low = std::min(lower, q), high = std::max(upper, q);
  const double fastest = std::abs(v) + std::abs(a) * (h + std::abs(a) / jerk);
  if (fastest * (fastest / braking + (std::abs(a) + 2 * braking) / jerk + 2 * h) < std::min(high - q, q - low)) return true;
  for (int step = 0; step < kMostStoppingSteps; ++step) {
    v += h * a;
    q += h * v;
    if (q < low || q > high) return false;
    if (std::abs(v) < kAtRest && std::abs(a) <= jerk * h) break;
    a = stopping(v, a, h);
  }
  return true;
}

// The next acceleration that is nearest to the wanted one, of those after which every limit can still be kept.
double Limiter::Joint::viable(double wanted, double q, double v, double a, double h) const {
  wanted = std::clamp(wanted, ramp(-speed - v, h), ramp(speed - v, h));
  wanted = std::clamp(std::clamp(wanted, -acceleration, acceleration), a - jerk * h, a + jerk * h);
  if (can_stop(q, v, wanted, h)) return wanted;
  double safe = stopping(v, a, h);
  for (int i = 0; i < kViabilityBisections; ++i) {
    const double middle = (safe + wanted) / 2;
    (can_stop(q, v, middle, h) ? safe : wanted) = middle;
  }
  return safe;
}

Rows Limiter::follow(const Dynamics& dynamics, const Rows& points, const Rows& targets, double h) const {
  const Index n = joints_.size(), given = points.rows();
  for (const Index size : {dynamics.size(), points.cols(), targets.cols()}) require_size(size, n, "a configuration");
  if (given < 3 || !points.allFinite() || !targets.allFinite()) throw std::invalid_argument("three finite points are needed");
  std::vector<double> result(points.data(), points.data() + points.size());
  Vector x(2 * n), next(n), calm(n), u(n);
  auto q = x.head(n), v = x.tail(n);
  q = points.row(given - 1);
  v = (points.row(given - 1) - points.row(given - 2)) / h;
  Vector a = (v - (points.row(given - 2) - points.row(given - 3)).transpose() / h) / h;

  for (Index k = 3, resting = 0; resting < 2 && k < targets.rows() + kMostStoppingSteps; ++k) {
    for (Index i = 0; i < n; ++i) {
      const Joint& joint = joints_[i];
      if (k >= targets.rows()) {
        next[i] = joint.stopping(v[i], a[i], h);
        continue;
      }
      const double speed = (targets(k - 1, i) - targets(k - 2, i)) / h, behind = targets(k - 1, i) - q[i];
      const double ahead = ((targets(k, i) - targets(k - 1, i)) / h - speed) / h;
      const double gain = std::min({kFollowingGain, 0.5 / h, 2 * joint.jerk / joint.acceleration});
      const double lack = speed - v[i] + std::copysign(approach_speed(std::abs(behind), joint.braking / 2, gain / 4), behind);
      next[i] = joint.viable(ahead + std::copysign(approach_speed(std::abs(lack), joint.jerk / 2, gain), lack), q[i], v[i], a[i], h);
      calm[i] = joint.viable(0, q[i], v[i], a[i], h);
    }
    if (k < targets.rows()) spare_motors(dynamics, x, calm, next, u);
    a = next;
    v += h * a;
    const bool still = k >= targets.rows() && v.lpNorm<Eigen::Infinity>() < kAtRest;
    if (still) v.setZero();
    resting = still ? resting + 1 : 0;
    q += h * v;
    result.insert(result.end(), x.data(), x.data() + n);
  }
  return Eigen::Map<const Rows>(result.data(), result.size() / n, n);
}

}  // namespace motionmem
