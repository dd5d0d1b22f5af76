// Bends recalled joint paths to a query and sorts them, checking no more knots for collisions than the order needs.
#pragma once

#include <queue>
#include <utility>

#include "collision/collider.hpp"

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
  // A motion has a row for each knot, which begins with the configuration. `ends` has a row for each motion, or one
  // for all: the configuration to end in, then what missing the goal costs there.
  Ranking(std::shared_ptr<Collider> collider, const PathCosts& costs, const std::vector<Eigen::Map<const Rows>>& motions,
          const Vector& start, const Rows& ends)
      : collider_(collider), costs_(costs), start_(start), ends_(ends), knots_(costs.profiles.cols()), count_(motions.size()) {
    const Index n = start.size();
    for (const Vector* each : {&costs.lower, &costs.upper, &costs.joint_weights}) require_size(each->size(), n, "q");
    require_size(ends.cols(), n + 1, "an end");
    if (ends.rows() != 1) require_size(ends.rows(), count_, "ends");

    sources_.resize(count_ * knots_, n);
    paths_.resize(count_ * costs.profiles.rows());
    for (Index path = 0; path < count_; ++path) {
      require_size(motions[path].rows(), knots_, "a motion");
      require_size(std::min(motions[path].cols(), n), n, "a state");
      sources_.middleRows(path * knots_, knots_) = motions[path].leftCols(n);
      bend(path);
    }
  }

  // The next best path, or none. Those whose knots are free come first, and then cheaper before dearer. A path only
  // falls back as its knots are checked, so one that is complete and still at the head of the queue is the best.
  Rows next() {
    while (!queue_.empty()) {
      auto [collided, cost, path, done] = queue_.top();
      queue_.pop();
      const Rows& qs = paths_[path];
      if (done == inner()) return qs;
      // From the end, where paths to one goal tend to collide, and a register's worth of knots at a time.
      const Index count = std::min<Index>(screen::kMostLanes, inner() - done);
      bool collides = false;
      double penalty = 0;
      const bool complete = collider_->screen(qs.middleRows(1 + inner() - done - count, count), costs_.margins,
                                              [&, collided = collided](Index, const Contact& contact) {
                                                penalty += costs_.margins.penalty(contact);
                                                collides = !collided && contact.distance < 0;
                                                return !collides;
                                              });
      if (complete) done += count, cost += costs_.collision_weight / (knots_ - 1) * penalty;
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
    Rows& qs = paths_[path];
    qs.resize(knots_, n);
    double cost = end[n];
    for (Index j = 0; j < n; ++j) {
      const double at_start = start_[j] - source(0, j), at_end = end[j] - source(steps, j);
      double speed = 0, sum = 0;
      qs(0, j) = start_[j];
      for (Index k = 1; k <= steps; ++k) {
        const double moved = source(k, j) + at_start + profile[k] * (at_end - at_start);
        qs(k, j) = k >= steps - 1 ? end[j] : std::clamp(moved, costs_.lower[j], costs_.upper[j]);
        const double before = std::exchange(speed, (qs(k, j) - qs(k - 1, j)) * steps);
        sum += speed * speed + costs_.acceleration_weight * (speed - before) * (speed - before) * (steps * steps);
      }
      cost += costs_.joint_weights[j] * sum / (2 * steps);
    }
    if (std::isfinite(cost)) queue_.push({false, cost, path, 0});
  }

  std::shared_ptr<Collider> collider_;
  PathCosts costs_;
  Vector start_;
  Rows ends_, sources_;
  Index knots_, count_;
  std::vector<Rows> paths_;
  std::priority_queue<Entry, std::vector<Entry>, std::greater<>> queue_;
};

}  // namespace motionmem
