// Bends recalled joint paths to a query and sorts them, checking no more knots for collisions than the order needs.
#pragma once

#include <numeric>
#include <queue>
#include <utility>

#include "collider.hpp"

namespace motionmem {

// What an arm's problem asks of a path, apart from its ends.
struct PathCosts {
  // A row per way to bend: at each knot, how far the start's offset has given way to the end's. Each is tried where
  // the one before collides.
  Rows profiles;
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
        costs_(costs),
        start_(start),
        ends_(ends),
        knots_(costs.profiles.cols()),
        count_(states.rows() / knots_) {
    const Index n = start.size();
    for (const Vector* each : {&costs.lower, &costs.upper, &costs.joint_weights}) require_size(each->size(), n, "q");
    require_size(states.rows(), count_ * knots_, "states");
    require_size(std::min(states.cols(), n), n, "a state");
    require_size(ends.cols(), n + 1, "an end");
    if (ends.rows() != 1) require_size(ends.rows(), count_, "ends");

    sources_ = states.leftCols(n);
    paths_.resize(count_ * costs.profiles.rows());
    for (Index path = 0; path < count_; ++path) bend(path);
    // A stride near the golden ratio visits every inner knot, and spreads the first visits along the whole path.
    for (stride_ = Index(0.618 * inner()) + 1; std::gcd(stride_, inner()) > 1;) ++stride_;
    fatal_[0] = fatal_[1] = 1 + 3 * inner() / 4;
  }

  // The next best path, or none. Those whose knots are free come first, and then cheaper before dearer. A path only
  // falls back as its knots are checked, so one that is complete and still at the head of the queue is the best.
  Rows next() {
    while (!queue_.empty()) {
      auto [collided, cost, path, done] = queue_.top();
      queue_.pop();
      const Rows& qs = paths_[path];
      if (done == inner()) return qs;
      // Paths to one goal tend to collide at the same knots.
      bool collides = !collided && done == 0 &&
                      !(collider_->is_free(qs.row(fatal_[0])) && collider_->is_free(qs.row(fatal_[1])));
      if (!collides) {
        const Index k = 1 + (inner() / 2 + done++ * stride_) % inner();
        cost += costs_.collision_weight / (knots_ - 1) * collider_->penalty(qs.row(k), costs_.margins, work_);
        collides = !collided && work_.overlaps;
        if (collides) fatal_[1] = std::exchange(fatal_[0], k);
      }
      queue_.push({collided || collides, cost, path, done});
      if (collides && path + count_ < Index(paths_.size())) bend(path + count_);
    }
    return {};
  }

 private:
  using Entry = std::tuple<bool, double, Index, Index>;

  // The first knot is the start, and the last repeats the one before it.
  Index inner() const { return knots_ - 2; }

  // Moves a motion's ends, and queues it at its smoothness cost.
  void bend(Index path) {
    const Index n = start_.size(), steps = knots_ - 1;
    const auto source = sources_.middleRows(path % count_ * knots_, knots_);
    const auto end = ends_.row(ends_.rows() == 1 ? 0 : path % count_);
    const auto profile = costs_.profiles.row(path / count_);
    Rows& qs = paths_[path] = source;
    double cost = end[n];
    for (Index j = 0; j < n; ++j) {
      const double at_start = start_[j] - source(0, j), at_end = end[j] - source(steps, j);
      double speed = 0, sum = 0;
      qs(0, j) = start_[j];
      for (Index k = 1; k <= steps; ++k) {
        const double moved = source(k, j) + at_start + profile[k] * (at_end - at_start);
        qs(k, j) = k >= steps - 1 ? end[j] : std::clamp(moved, costs_.lower[j], costs_.upper[j]);
        const double before = std::exchange(speed, (qs(k, j) - qs(k - 1, j)) * steps);
        sum += speed * speed + costs_.acceleration_weight * std::pow((speed - before) * steps, 2);
      }
      cost += costs_.joint_weights[j] * sum / (2 * steps);
    }
    if (std::isfinite(cost)) queue_.push({false, cost, path, 0});
  }

  std::shared_ptr<Collider> collider_;
  PathCosts costs_;
  Vector start_;
  Rows ends_, sources_;
  Index knots_, count_, stride_, fatal_[2];
  std::vector<Rows> paths_;
  std::priority_queue<Entry, std::vector<Entry>, std::greater<>> queue_;
  Collider::Workspace work_;
};

}  // namespace motionmem
