#include "paths/time_optimal.hpp"

namespace motionmem {

namespace {
constexpr double kLeastSpare = 1e-3;  // the share of a torque limit that counts as spare, whatever gravity takes
constexpr double kLargestSquare = 1e12;

// The line of a range that is lowest at x, or the level line at kLargestSquare.
template <class Line>
Line lowest_line(const std::vector<Line>& lines, std::size_t first, std::size_t end, double x) {
  Line best{0, kLargestSquare};
  double least = kLargestSquare;
  for (std::size_t k = first; k < end; ++k) {
    if (const double value = lines[k](x); value < least) {
      least = value;
      best = lines[k];
    }
  }
  return best;
}
}  // namespace

TimeOptimal::TimeOptimal(const BlendedPath& path, const Dynamics& dynamics, const RateLimits& limits) : path_(path) {
  const Index n = dynamics.size(), last = path.size();
  rising = falling = limits.acceleration.transpose().replicate(last, 1);
  for (Rows* each : {&by_rate_, &by_square_before_, &by_square_after_, &spare_up_, &spare_down_}) each->resize(last + 1, n);
  speed_caps_.setConstant(last + 1, kLargestSquare);

  const Vector zero = Vector::Zero(n);
  Vector x(2 * n), bias(n), gravity(n);
  Matrix inertia(n, n);
  for (Index i = 0; i <= last; ++i) {
    const Index before = std::max<Index>(i - 1, 0), after = std::min(i, last - 1);
    x << path.q.row(i).transpose(), path.dq.row(i).transpose();
    dynamics.inverse(x, zero, bias);
    dynamics.last_gravity(gravity);
    inertia = dynamics.last_inertia().selfadjointView<Eigen::Lower>();
    by_rate_.row(i) = path.dq.row(i).lazyProduct(inertia);
    by_square_before_.row(i) = path.ddq.row(before).lazyProduct(inertia) + (bias - gravity).transpose();
    by_square_after_.row(i) = path.ddq.row(after).lazyProduct(inertia) + (bias - gravity).transpose();
    for (Index j = 0; j < n; ++j) {
      const double effort = limits.effort[j], share = limits.torque_share[j];
      spare_up_(i, j) = share * std::max(effort - gravity[j], kLeastSpare * effort);
      spare_down_(i, j) = share * std::max(effort + gravity[j], kLeastSpare * effort);
      // Where a joint's slope changes, its speed peaks between the nodes.
      const double change = std::max(std::abs(path.ddq(before, j)) * path.steps[before],
                                     std::abs(path.ddq(after, j)) * path.steps[after]);
      const double slope_squared = path.dq(i, j) * path.dq(i, j) + 0.75 * change * change;
      speed_caps_[i] = std::min(speed_caps_[i], limits.velocity[j] * limits.velocity[j] / slope_squared);
    }
  }
}

void TimeOptimal::bound(Index i, double a, double b, double c) {
  if (c == kInfinity) return;
  if (a > 0 && b > 0) {
    // Such a bound lets a fast start force a stop at the end. Splitting it makes every bound a rising line, and then
    // one motion is the fastest at every node.
    for (const Index node : {i, i + 1}) caps_[node] = std::min(caps_[node], c / (a + b));
  } else if (b > 0) {
    ends_.push_back({-a / b, c / b});
  } else if (a > 0) {
    starts_.push_back({-b / a, c / a});
  }
}

void TimeOptimal::bound_interval(Index i) {
  const double half = 0.5 / path_.steps[i];  // d2s/dt2 is half * (y - x)
  const auto between = [&](double a, double b, double up, double down) {
    bound(i, a, b, up);
    bound(i, -a, -b, down);
  };
  for (Index j = 0; j < path_.q.cols(); ++j) {
    const double start = half * path_.dq(i, j), end = half * path_.dq(i + 1, j), bend = path_.ddq(i, j);
    between(bend - start, start, rising(i, j), falling(i, j));
    between(-end, bend + end, rising(i, j), falling(i, j));
    const double first = half * by_rate_(i, j), second = half * by_rate_(i + 1, j);
    between(by_square_after_(i, j) - first, first, spare_up_(i, j), spare_down_(i, j));
    between(-second, by_square_before_(i + 1, j) + second, spare_up_(i + 1, j), spare_down_(i + 1, j));
  }
}

double TimeOptimal::largest_start(Index i, double next) const {
  // Each round moves down to where the two lowest lines cross, so no pair of lines comes up twice.
  while (true) {
    Line start = lowest_line(starts_, first_start_[i], first_start_[i + 1], next);
    if (start(next) > caps_[i]) start = {0, caps_[i]};
    const double x = start(next);
    const Line end = lowest_line(ends_, first_end_[i], first_end_[i + 1], x);
    const double crossing = end(start.offset) / (1 - end.slope * start.slope);
    if (!(end(x) < next && crossing >= 0 && crossing < next)) return x;
    next = crossing;
  }
}

Vector TimeOptimal::solve(double first) {
  const Index last = path_.size();
  caps_ = speed_caps_;
  for (auto* lines : {&ends_, &starts_}) {
    lines->clear();
    lines->reserve(4 * last * path_.q.cols());
  }
  first_end_.assign(1, 0);
  first_start_.assign(1, 0);
  for (Index i = 0; i < last; ++i) {
    bound_interval(i);
    first_end_.push_back(ends_.size());
    first_start_.push_back(starts_.size());
  }

  Vector x = Vector::Zero(last + 1);
  for (Index i = last; i-- > 0;) x[i] = largest_start(i, x[i + 1]);

  bool too_fast = first > x[0];
  x[0] = first;
  for (Index i = 0; i + 1 < last; ++i) {
    double slowest = 0;
    for (std::size_t k = first_start_[i]; too_fast && k < first_start_[i + 1]; ++k) {
      if (starts_[k].slope > 0) slowest = std::max(slowest, (x[i] - starts_[k].offset) / starts_[k].slope);
    }
    too_fast = slowest > x[i + 1];
    const double fastest = lowest_line(ends_, first_end_[i], first_end_[i + 1], x[i])(x[i]);
    x[i + 1] = too_fast ? std::min(slowest, std::max(x[i], x[i + 1])) : std::min(x[i + 1], fastest);
  }
  return x;
}

}  // namespace motionmem
