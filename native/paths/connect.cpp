#include "paths/connect.hpp"

#include <algorithm>
#include <random>

namespace motionmem {

namespace {

constexpr double kStride = 0.25;   // rad, the longest edge; short enough to stay close to a curved constraint
constexpr int kStridesToSample = 4;
constexpr int kProjectionSteps = 10;
constexpr double kOnConstraint = 1e-3;  // m or rad; DDP mends the rest
constexpr int kShortcuts = 150;
constexpr double kNearShare = 0.3;  // of the samples lie near a node, which is how a tree leaves a narrow place

using Waypoints = std::vector<Vector>;

class SearchTree {
 public:
  explicit SearchTree(Index n) : points_(256, n) {}

  int size() const { return nodes_.size(); }
  const Vector& operator[](int node) const { return nodes_[node]; }

  int add(const Vector& q, int parent) {
    if (size() == points_.rows()) points_.conservativeResize(2 * size(), Eigen::NoChange);
    points_.row(size()) = q.cast<float>();
    nodes_.push_back(q);
    parents_.push_back(parent);
    return size() - 1;
  }

  int nearest(const Vector& q) {
    distances_.setZero(size());
    for (Index j = 0; j < q.size(); ++j) distances_ += (points_.col(j).head(size()) - float(q[j])).square();
    return std::find(distances_.begin(), distances_.end(), distances_.minCoeff()) - distances_.begin();
  }

  Waypoints to_root(int node) const {
    Waypoints result;
    for (; node >= 0; node = parents_[node]) result.push_back(nodes_[node]);
    return result;
  }

 private:
  Waypoints nodes_;
  std::vector<int> parents_;
  Eigen::ArrayXXf points_;  // the nodes again, a column for each joint, which vectorises the search
  Eigen::ArrayXf distances_;
};

class TreeSearch {
 public:
  TreeSearch(const SearchSpace& space, unsigned seed) : space_(space), random_(seed) {}

  Waypoints find(const Vector& start, const Rows& goals, int samples) {
    SearchTree trees[] = {SearchTree(start.size()), SearchTree(start.size())};
    trees[0].add(start, -1);
    for (Index g = 0; g < goals.rows(); ++g) {
      Waypoints way{start};
      if (walk(way, goals.row(g))) return way;
      trees[1].add(goals.row(g), -1);
    }
    for (int sample = 0; sample < samples; ++sample) {
      // The smaller tree is the one that is hemmed in, so it gets most of the samples.
      const bool from_start = (trees[0].size() <= trees[1].size()) == (sample % 8 > 0);
      SearchTree &grown = trees[!from_start], &other = trees[from_start];
      const int before = grown.size();
      const int tip = grow(grown, draw(grown), kStridesToSample);
      if (grown.size() == before) continue;
      const int met = grow(other, grown[tip], std::numeric_limits<int>::max());
      if (other[met] != grown[tip]) continue;
      Waypoints way = trees[0].to_root(from_start ? tip : met);
      const Waypoints rest = trees[1].to_root(from_start ? met : tip);
      std::reverse(way.begin(), way.end());
      way.insert(way.end(), rest.begin() + 1, rest.end());
      return way;
    }
    return {};
  }

  void shorten(Waypoints& way) {
    for (int attempt = 0; attempt < kShortcuts && way.size() > 2; ++attempt) {
      const std::size_t one = random_() % way.size(), two = random_() % way.size();
      const auto first = way.begin() + std::min(one, two), last = way.begin() + std::max(one, two);
      const double old = length(first, last + 1);
      Waypoints shortcut{*first};
      if (old <= 1.01 * (*last - *first).norm() || !walk(shortcut, *last)) continue;
      if (length(shortcut.begin(), shortcut.end()) < old) way.insert(way.erase(first, last + 1), shortcut.begin(), shortcut.end());
    }
  }

 private:
  static double length(Waypoints::const_iterator first, Waypoints::const_iterator end) {
    double sum = 0;
    for (; first + 1 < end; ++first) sum += (first[1] - first[0]).norm();
    return sum;
  }

  // The standard's distributions differ between its libraries, and its engines do not.
  double uniform() { return random_() / 4294967296.0; }

  Vector draw(const SearchTree& tree) {
    Vector lower = space_.lower, upper = space_.upper;
    if (uniform() < kNearShare) {
      const Vector& centre = tree[random_() % tree.size()];
      const double radius = 2 * kStride * std::pow(0.1, uniform());
      lower = lower.array().max(centre.array() - radius);
      upper = upper.array().min(centre.array() + radius);
    }
    for (Index j = 0; j < lower.size(); ++j) lower[j] += uniform() * (upper[j] - lower[j]);
    if (space_.constraints) space_.constraints->project(lower, space_.lower, space_.upper, space_.mobility, kProjectionSteps);
    return lower;
  }

  // One edge toward the target, if it is free and gets nearer.
  bool stride(const Vector& from, const Vector& target, Vector& next) const {
    const double distance = (target - from).norm();
    if (distance == 0) return false;
    next = distance <= kStride ? target : from + (target - from) * (kStride / distance);
    if (space_.constraints && distance > kStride) {
      const double excess = space_.constraints->project(next, space_.lower, space_.upper, space_.mobility, kProjectionSteps);
      if (excess > kOnConstraint || (next - from).norm() > 2 * kStride || (target - next).norm() > distance - kStride / 10) return false;
    }
    return space_.collider.segment_is_free(from, next, space_.check_step);
  }

  // Appends edges, and returns whether they reach the target.
  bool walk(Waypoints& way, const Vector& target) const {
    Vector next;
    while (stride(way.back(), target, next)) way.push_back(next);
    return way.back() == target;
  }

  // Adds edges from the nearest node, and returns the last node reached.
  int grow(SearchTree& tree, const Vector& target, int most) const {
    int node = tree.nearest(target);
    Vector next;
    while (most-- > 0 && stride(tree[node], target, next)) node = tree.add(next, node);
    return node;
  }

  const SearchSpace& space_;
  std::mt19937 random_;
};

}  // namespace

Rows connect(const SearchSpace& space, const Vector& start, const Rows& goals, int samples, unsigned seed) {
  for (const Index size : {start.size(), goals.cols(), space.lower.size(), space.upper.size(), space.mobility.size()}) {
    require_size(size, space.collider.kinematics.nq, "q");
  }
  if (!goals.rows() || !(start.allFinite() && goals.allFinite() && space.lower.allFinite() && space.upper.allFinite())) {
    throw std::invalid_argument("the search needs a goal, and finite ends and bounds");
  }
  TreeSearch search(space, seed);
  Waypoints way = search.find(start, goals, samples);
  search.shorten(way);
  Rows result(way.size(), start.size());
  for (std::size_t k = 0; k < way.size(); ++k) result.row(k) = way[k];
  return result;
}

}  // namespace motionmem
