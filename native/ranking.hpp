// Sorts joint paths by cost, checking no more knots for collisions than the order needs.
#pragma once

#include <numeric>
#include <queue>

#include "collider.hpp"

namespace motionmem {

class Ranking {
 public:
  // `paths` holds each path's knots, one path after another. `costs` holds each one's cost apart from collisions.
  Ranking(std::shared_ptr<Collider> collider, const Rows& paths, const Vector& costs, double weight, double margin,
          double self_margin)
      : collider_(collider), paths_(paths), weight_(weight), margins_{margin, self_margin} {
    knots_ = costs.size() ? paths.rows() / costs.size() : 0;
    require_size(paths.rows(), knots_ * costs.size(), "paths");
    // A stride near the golden ratio visits every knot, and spreads the first visits along the whole path.
    for (stride_ = Index(0.618 * knots_) + 1; std::gcd(stride_, knots_) > 1 && knots_ > 0;) ++stride_;
    for (Index i = 0; i < costs.size(); ++i) {
      if (std::isfinite(costs[i])) queue_.push({costs[i], i, 0});
    }
  }

  // The cheapest path not yet returned, or -1. A cost only grows as knots are added, so a path that is complete and
  // still at the head of the queue beats all the others.
  Index next() {
    while (!queue_.empty()) {
      auto [cost, path, done] = queue_.top();
      queue_.pop();
      if (done == knots_) return path;
      const Index knot = (knots_ / 2 + done * stride_) % knots_;
      cost += weight_ * collider_->penalty(paths_.row(path * knots_ + knot), margins_, work_);
      queue_.push({cost, path, done + 1});
    }
    return -1;
  }

 private:
  using Entry = std::tuple<double, Index, Index>;

  std::shared_ptr<Collider> collider_;
  Rows paths_;
  double weight_;
  Margins margins_;
  Index knots_, stride_;
  std::priority_queue<Entry, std::vector<Entry>, std::greater<>> queue_;
  Collider::Workspace work_;
};

}  // namespace motionmem
