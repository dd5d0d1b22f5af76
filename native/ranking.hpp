// Bends recalled joint paths to a query and sorts them, checking no more knots for collisions than the order needs.
#pragma once

#include <numeric>
#include <queue>
#include <utility>

#include "collider.hpp"

namespace motionmem {

// What an arm's problem asks of a path, apart from its ends.
struct PathCosts {
  Rows profiles;  // a row per way to bend: at each knot, how far the start's offset has given way to the end's
  Vector lower, upper, joint_weights;
  double acceleration_weight, collision_weight;
  Margins margins;
};

class Ranking {
 public:
  // `states` holds one motion after another, and a row begins with the configuration. `ends` has a row for each
  // motion, or one for all: the configuration to end in, then what missing the goal costs there.
  Ranking(std::shared_ptr<Collider> collider, const PathCosts& costs, const Rows& states, const Vector& start,
          const Rows& ends)
      : collider_(collider),
        knots_(costs.profiles.cols()),
        weight_(costs.collision_weight / (knots_ - 1)),
        margins_(costs.margins) {
    const Index n = start.size(), count = states.rows() / knots_;
    for (const Vector* each : {&costs.lower, &costs.upper, &costs.joint_weights}) require_size(each->size(), n, "q");
    require_size(states.rows(), count * knots_, "states");
    require_size(std::min(states.cols(), n), n, "a state");
    require_size(ends.cols(), n + 1, "an end");
    if (ends.rows() != 1) require_size(ends.rows(), count, "ends");

    paths_.resize(states.rows() * costs.profiles.rows(), n);
    for (Index i = 0; i < count * costs.profiles.rows(); ++i) {
      const auto end = ends.row(ends.rows() == 1 ? 0 : i % count);
      double cost = end[n];
      for (Index j = 0; j < n; ++j) cost += costs.joint_weights[j] * bend(costs, states, i, j, start[j], end[j]);
      if (std::isfinite(cost)) queue_.push({false, cost, i, 0});
    }
    // A stride near the golden ratio visits every inner knot, and spreads the first visits along the whole path.
    for (stride_ = Index(0.618 * inner()) + 1; std::gcd(stride_, inner()) > 1;) ++stride_;
    fatal_[0] = fatal_[1] = 1 + 3 * inner() / 4;
  }

  // The next best path, or none. Those whose knots are free come first, and then cheaper before dearer. A path only
  // falls back as its knots are checked, so one that is complete and still at the head of the queue is the best.
  Rows next() {
    while (!queue_.empty()) {
      auto [collides, cost, path, done] = queue_.top();
      queue_.pop();
      const auto knot = [&, path = path](Index k) { return paths_.row(path * knots_ + k); };
      if (done == inner()) return paths_.middleRows(path * knots_, knots_);
      // Paths to one goal tend to collide at the same knots.
      if (!collides && done == 0 && !(collider_->is_free(knot(fatal_[0])) && collider_->is_free(knot(fatal_[1])))) {
        queue_.push({true, cost, path, 0});
        continue;
      }
      const Index k = 1 + (inner() / 2 + done * stride_) % inner();
      cost += weight_ * collider_->penalty(knot(k), margins_, work_);
      if (work_.overlaps && !collides) fatal_[1] = std::exchange(fatal_[0], k);
      queue_.push({collides || work_.overlaps, cost, path, done + 1});
    }
    return {};
  }

 private:
  using Entry = std::tuple<bool, double, Index, Index>;

  // The first knot is the start, and the last repeats the one before it.
  Index inner() const { return knots_ - 2; }

  // Moves one joint's ends, and returns its smoothness cost.
  double bend(const PathCosts& costs, const Rows& states, Index path, Index j, double start, double end) {
    const Index first = path * knots_, source = first % states.rows(), steps = knots_ - 1;
    const double at_start = start - states(source, j), at_end = end - states(source + steps, j);
    const auto profile = costs.profiles.row(first / states.rows());
    double previous = paths_(first, j) = start, speed = 0, sum = 0;
    for (Index k = 1; k <= steps; ++k) {
      const double moved = states(source + k, j) + at_start + profile[k] * (at_end - at_start);
      const double q = paths_(first + k, j) = k >= steps - 1 ? end : std::clamp(moved, costs.lower[j], costs.upper[j]);
      const double acceleration = ((q - previous) * steps - speed) * steps;
      speed = (q - previous) * steps;
      previous = q;
      sum += speed * speed + costs.acceleration_weight * acceleration * acceleration;
    }
    return sum / (2 * steps);
  }

  std::shared_ptr<Collider> collider_;
  Index knots_, stride_, fatal_[2];
  double weight_;
  Margins margins_;
  Rows paths_;
  std::priority_queue<Entry, std::vector<Entry>, std::greater<>> queue_;
  Collider::Workspace work_;
};

}  // namespace motionmem
