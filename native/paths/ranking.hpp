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

    sources_.resize(knots_, count_ * n);
    bent_.resize(knots_, n);
    points_.resize(kBatch, n);
    candidates_.resize(count_ * costs.profiles.rows());
    for (Index path = 0; path < count_; ++path) {
      require_size(motions[path].rows(), knots_, "a motion");
      require_size(std::min(motions[path].cols(), n), n, "a state");
      sources_.middleCols(path * n, n) = motions[path].leftCols(n);
      enqueue(path);
    }
  }

  // The next best path, or none. Those whose knots are free come first, and then cheaper before dearer. A path only
  // falls back as its knots are checked, so one that is complete and still at the head of the queue is the best.
  Rows next(bool only_free = false) {
    const Index batches = (inner() + kBatch - 1) / kBatch;
    while (!queue_.empty()) {
      auto [collided, cost, path, done] = queue_.top();
      if (collided && only_free) break;
      queue_.pop();
      Candidate& candidate = candidates_[path];
      if (done == batches) return depth = candidate.depth, candidate.qs;
      if (candidate.qs.size() == 0) candidate.qs = bend(path), cost /= kDoubt;
      // Each batch is spread over the whole path, so that the first is likely to find what there is.
      Index count = 0;
      for (Index k = inner() - done; k > 0; k -= batches) points_.row(count++) = candidate.qs.row(k);
      double penalty = 0;
      const bool complete = collider_->screen(points_.topRows(count), costs_.margins, [&, collided = collided](Index, const Contact& contact) {
        candidate.depth = std::max(candidate.depth, -contact.distance);
        penalty += costs_.margins.penalty(contact);
        return collided || contact.distance >= 0;
      });
      if (complete) ++done, cost += costs_.collision_weight / (knots_ - 1) * penalty;
      queue_.push({collided || !complete, cost, path, done});
      if (!complete && path + count_ < Index(candidates_.size())) enqueue(path + count_);
    }
    return {};
  }

  double depth = 0;  // of the deepest overlap at a knot of the path that `next` last gave, m

 private:
  static constexpr Index kBatch = screen::kMostLanes;
  // A path that has not been screened counts as this much dearer, since it will seldom be without a penalty.
  static constexpr double kDoubt = 1.03;

  // Whether it collides, its cost so far, its number, and the batches of its knots that have been screened.
  using Entry = std::tuple<bool, double, Index, Index>;

  struct Candidate {
    Rows qs;  // empty until it is first screened
    double depth = 0;
  };

  // The first knot is the start, and the last repeats the one before it.
  Index inner() const { return knots_ - 2; }

  // Moves a motion's ends. The result lasts until the next call.
  const Matrix& bend(Index path) {
    const Index n = start_.size();
    const auto profile = costs_.profiles.row(path / count_).transpose().array();
    for (Index j = 0; j < n; ++j) {
      const auto source = sources_.col(path % count_ * n + j).array();
      const double end = end_of(path)[j], at_start = start_[j] - source[0], at_end = end - source[knots_ - 1];
      bent_.col(j) = (source + at_start + profile * (at_end - at_start)).max(costs_.lower[j]).min(costs_.upper[j]);
      bent_(0, j) = start_[j];
      bent_.col(j).tail<2>().setConstant(end);
    }
    return bent_;
  }

  // At its smoothness cost.
  void enqueue(Index path) {
    const Index n = start_.size(), steps = knots_ - 1;
    double cost = end_of(path)[n];
    bend(path);
    for (Index j = 0; j < n; ++j) {
      const auto q = bent_.col(j);
      const double speeds = (q.tail(steps) - q.head(steps)).squaredNorm();
      const double turns = (q.tail(steps - 1) - 2 * q.segment(1, steps - 1) + q.head(steps - 1)).squaredNorm() + std::pow(q[1] - q[0], 2);
      cost += costs_.joint_weights[j] * steps * (speeds + costs_.acceleration_weight * (steps * steps) * turns) / 2;
    }
    if (std::isfinite(cost + sources_.middleCols(path % count_ * n, n).sum())) queue_.push({false, kDoubt * cost, path, 0});
  }

  const double* end_of(Index path) const { return &ends_(ends_.rows() == 1 ? 0 : path % count_, 0); }

  std::shared_ptr<Collider> collider_;
  PathCosts costs_;
  Vector start_;
  Rows ends_, points_;
  Matrix sources_, bent_;  // a column for each joint
  Index knots_, count_;
  std::vector<Candidate> candidates_;
  std::priority_queue<Entry, std::vector<Entry>, std::greater<>> queue_;
};

}  // namespace motionmem
