// From a joint goal to a checked motion in one call: features, search, bending, ranking, timing and checking.
#pragma once

#include <optional>

#include "paths/ranking.hpp"
#include "paths/timing.hpp"
#include "rigid/hand.hpp"

namespace motionmem {

// The stored queries' points, searched exactly, and their paths.
class Library {
 public:
  // A point is (features - mean) times `metric`.
  Library(const Vector& mean, const Rows& metric) : mean_(mean), metric_(metric) {
    for (const Index size : {metric.rows(), metric.cols()}) require_size(size, mean.size(), "the metric");
  }

  Index size() const { return paths_.size(); }
  const Rows& path(Index number) const { return paths_[number]; }

  void add(const VectorView& features, const Rows& path) {
    const Eigen::VectorXf point = point_of(features);
    points_.insert(points_.end(), point.data(), point.data() + point.size());
    squares_.push_back(point.squaredNorm());
    paths_.push_back(path);
  }

  // Fills in the numbers of up to `count` points, the nearest first, and returns the distance to that one.
  double nearest(const VectorView& features, Index count, std::vector<Index>& found) const {
    found.clear();
    const Eigen::VectorXf point = point_of(features);
    const Eigen::Map<const Eigen::MatrixXf> points(points_.data(), point.size(), size());
    Eigen::VectorXf scores = Eigen::VectorXf::Map(squares_.data(), size());  // the squared distances, less a constant
    scores.noalias() -= points.transpose() * (2 * point);
    float worst = std::numeric_limits<float>::infinity();
    for (Index i = 0; i < size(); ++i) {
      if (!(scores[i] < worst)) continue;
      found.insert(std::upper_bound(found.begin(), found.end(), i, [&](Index a, Index b) { return scores[a] < scores[b]; }), i);
      if (Index(found.size()) > count) found.pop_back();
      if (Index(found.size()) == count) worst = scores[found.back()];
    }
    return found.empty() ? kInfinity : (points.col(found[0]) - point).norm();
  }

 private:
  Eigen::VectorXf point_of(const VectorView& features) const {
    require_size(features.size(), mean_.size(), "the features");
    return Vector(metric_.transpose() * (features - mean_)).cast<float>();
  }

  Vector mean_;
  Rows metric_;
  std::vector<float> points_, squares_;
  std::vector<Rows> paths_;
};

// Its results are those of the stages that tasks/arm calls one by one, for a start at rest.
struct DirectRecall {
  struct Answer {
    std::vector<Index> neighbours;  // none if the query may be impossible, which is for Python to word
    double distance = kInfinity;
    std::optional<Timing::Timed> motion;  // a valid one
  };

  std::shared_ptr<Collider> collider;
  std::shared_ptr<Hand> hand;
  std::shared_ptr<Timing> timing;
  PathCosts costs;
  Vector lower, upper;  // the joints' limits
  Rows probes;          // points whose distances to the obstacles are features
  double farthest;      // the most that such a distance counts, m
  Margins near;         // see Collider::allow_near
  double pace, shortest, check_step;

  // Ranks the `first` nearest paths, and then the rest of `count`, unless the nearest is farther than `trusted`.
  Answer answer(const Library& library, const Vector& start, const Vector& goal, Index first, Index count, double trusted) const {
    const Index n = lower.size();
    for (const Index size : {start.size(), goal.size()}) require_size(size, n, "q");
    if (first < 1 || count < 1) throw std::invalid_argument("the counts must be positive");
    Rows ends(2, n);
    ends << start.transpose(), goal.transpose();
    Answer result;
    if (!keeps_limits(ends) || !timing->can_hold(goal)) return result;
    result.distance = library.nearest(features(ends), count, result.neighbours);

    collider->allow_near(ends, near);
    Rows end(1, n + 1);
    end << goal.transpose(), 0;
    const Rows still = Rows::Zero(costs.profiles.cols(), n);  // bending it gives the straight way
    std::vector<Eigen::Map<const Rows>> paths{{still.data(), still.rows(), n}};
    const Index ranked = std::min<Index>(result.neighbours.size(), result.distance > trusted ? first : count);
    for (Index k = 0; k < ranked; ++k) {
      const Rows& path = library.path(result.neighbours[k]);
      paths.emplace_back(path.data(), path.rows(), path.cols());
      if (k + 1 != first && k + 1 != ranked) continue;
      if ((result.motion = best_valid(Ranking(collider, costs, paths, start, end)))) return result;
      paths.clear();
    }
    if (!collider->is_free(start) || !collider->is_free(goal)) result.neighbours.clear();
    return result;
  }

 private:
  static constexpr int kTries = 3;  // paths of one ranking whose knots are free, and which are checked between them

  bool keeps_limits(const Rows& qs) const {
    return (qs.colwise().minCoeff().transpose().array() >= lower.array() && qs.colwise().maxCoeff().transpose().array() <= upper.array()).all();
  }

  // As `query_features` has them.
  Vector features(const Rows& ends) const {
    const Rows hands = hand->poses(ends);
    Vector result(ends.size() + 6 + probes.rows());
    result.head(ends.size()) = Vector::Map(ends.data(), ends.size());
    for (int k = 0; k < 2; ++k) result.segment<3>(ends.size() + 3 * k) = Vector3(&hands(k, 0));
    result.tail(probes.rows()) = collider->point_distances(probes).cwiseMin(farthest);
    return result;
  }

  // A ranking's paths end on the goal, at rest.
  std::optional<Timing::Timed> best_valid(Ranking ranking) const {
    for (int tried = 0; tried < kTries; ++tried) {
      const Rows path = ranking.next(true);
      if (path.rows() == 0) break;
      if (!keeps_limits(path) || collider->first_collision(path, check_step) >= 0) continue;
      Timing::Timed timed = timing->follow(path, Vector::Zero(path.cols()), pace, shortest);
      if (timed.load <= 1) return timed;
    }
    return {};
  }
};

}  // namespace motionmem
