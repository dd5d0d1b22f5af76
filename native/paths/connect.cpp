#include "paths/connect.hpp"

#include <algorithm>
#include <chrono>
#include <random>

namespace motionmem {

namespace {

constexpr double kStride = 0.4;              // rad, the longest edge
constexpr double kConstrainedStride = 0.25;  // short enough to stay close to a curved constraint
constexpr int kStridesToSample = 4;
constexpr int kProjectionSteps = 10;
constexpr double kOnConstraint = 1e-3;  // m or rad; DDP mends the rest
constexpr int kShortcuts = 30, kConstrainedShortcuts = 150;
constexpr double kNearShare = 0.3;  // of the samples lie near a node, which is how a tree leaves a narrow place
constexpr double kHintShare = 0.3;  // of a repair's samples lie near the stretch that it replaces
constexpr double kNearRadius = 0.5, kHintRadius = 1.0;  // rad, at most
constexpr double kLeastRadius = 0.1;                    // as a share of those
constexpr int kBias = 8;                                // the larger tree gets one sample of so many

using Waypoints = std::vector<Vector>;

class SearchTree {
 public:
  explicit SearchTree(Index n) : points_(64, n), distances_(64) {}

  int size() const { return nodes_.size(); }
  const Vector& operator[](int node) const { return nodes_[node]; }

  int add(const Vector& q, int parent) {
    if (size() == points_.rows()) points_.conservativeResize(2 * size(), Eigen::NoChange), distances_.resize(2 * size());
    points_.row(size()) = q.cast<float>();
    nodes_.push_back(q);
    parents_.push_back(parent);
    return size() - 1;
  }

  int nearest(const Vector& q) {
    auto distances = distances_.head(size());
    distances.setZero();
    for (Index j = 0; j < q.size(); ++j) distances += (points_.col(j).head(size()) - float(q[j])).square();
    return std::find(distances_.data(), distances_.data() + size(), distances.minCoeff()) - distances_.data();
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
  TreeSearch(const SearchSpace& space, const Effort& effort)
      : space_(space),
        effort_(effort),
        stride_(space.constraints ? kConstrainedStride : kStride),
        trees_{SearchTree(space.lower.size()), SearchTree(space.lower.size())},
        random_(effort.seed) {}

  Waypoints connect(const Vector& start, const Rows& goals) {
    trees_[0].add(start, -1);
    for (Index g = 0; g < goals.rows(); ++g) {
      Waypoints way{start};
      if (walk(way, goals.row(g))) return way;
      trees_[1].add(goals.row(g), -1);
    }
    Waypoints way = meet();
    shorten(way);
    return way;
  }

  Waypoints repair(const Rows& path) {
    Waypoints knots{path.row(0)};
    for (Index k = 1; k < path.rows(); ++k) {
      if (k + 1 == path.rows() || (path.row(k + 1).transpose() - knots.back()).norm() > stride_) knots.push_back(path.row(k));
    }
    const auto is_free = [&](int from, int to) { return space_.collider.segment_is_free(knots[from], knots[to], space_.check_step); };
    int first = trees_[0].add(knots.front(), -1), last = knots.size() - 1;
    for (; first < last && is_free(first, first + 1); ++first) trees_[0].add(knots[first + 1], first);
    if (first == last) return knots;
    for (int node = trees_[1].add(knots.back(), -1); last > first + 1 && is_free(last, last - 1); --last) {
      node = trees_[1].add(knots[last - 1], node);
    }
    hints_.assign(knots.begin() + first, knots.begin() + last + 1);
    Waypoints way = meet();
    shorten(way);
    return way;
  }

 private:
  static double length(Waypoints::const_iterator first, Waypoints::const_iterator end) {
    double sum = 0;
    for (; first + 1 < end; ++first) sum += (first[1] - first[0]).norm();
    return sum;
  }

  bool has_time() const { return std::chrono::duration<double>(std::chrono::steady_clock::now() - began_).count() < effort_.seconds; }

  // Grows the trees until they meet.
  Waypoints meet() {
    for (int sample = 0; sample < effort_.samples && has_time(); ++sample) {
      // The smaller tree is the one that is hemmed in, so it gets most of the samples.
      const bool from_start = (trees_[0].size() <= trees_[1].size()) == (sample % kBias > 0);
      SearchTree &grown = trees_[!from_start], &other = trees_[from_start];
      const int before = grown.size();
      const int tip = grow(grown, draw(grown), kStridesToSample);
      if (grown.size() == before) continue;
      const int met = grow(other, grown[tip], std::numeric_limits<int>::max());
      if (other[met] != grown[tip]) continue;
      Waypoints way = trees_[0].to_root(from_start ? tip : met);
      const Waypoints rest = trees_[1].to_root(from_start ? met : tip);
      std::reverse(way.begin(), way.end());
      way.insert(way.end(), rest.begin() + 1, rest.end());
      return way;
    }
    return {};
  }

  void shorten(Waypoints& way) {
    const int attempts = space_.constraints ? kConstrainedShortcuts : kShortcuts;
    for (int attempt = 0; attempt < attempts && way.size() > 2 && has_time(); ++attempt) {
      const std::size_t one = random_() % way.size(), two = random_() % way.size();
      const auto first = way.begin() + std::min(one, two), last = way.begin() + std::max(one, two);
      const double old = length(first, last + 1);
      Waypoints shortcut{*first};
      if (old <= 1.01 * (*last - *first).norm() || !walk(shortcut, *last)) continue;
      if (length(shortcut.begin(), shortcut.end()) < old) way.insert(way.erase(first, last + 1), shortcut.begin(), shortcut.end());
    }
  }

  // The standard's distributions differ between its libraries, and its engines do not.
  double uniform() { return random_() / 4294967296.0; }

  const Vector& draw(const SearchTree& tree) {
    const double choice = uniform();
    const Vector* centre = nullptr;
    double radius = 0;
    if (choice < kNearShare) {
      centre = &tree[random_() % tree.size()];
      radius = kNearRadius * std::pow(kLeastRadius, uniform());
    } else if (choice < kNearShare + kHintShare && !hints_.empty()) {
      centre = &hints_[random_() % hints_.size()];
      radius = kHintRadius * std::pow(kLeastRadius, uniform());
    }
    drawn_.resize(space_.lower.size());
    for (Index j = 0; j < drawn_.size(); ++j) {
      const double lower = centre ? std::max(space_.lower[j], (*centre)[j] - radius) : space_.lower[j];
      const double upper = centre ? std::min(space_.upper[j], (*centre)[j] + radius) : space_.upper[j];
      drawn_[j] = lower + uniform() * (upper - lower);
    }
    if (space_.constraints) space_.constraints->project(drawn_, space_.lower, space_.upper, space_.mobility, kProjectionSteps);
    return drawn_;
  }

  // Finds `next_`, one edge toward the target, and returns whether that is free and gets nearer.
  bool stride(const Vector& from, const Vector& target) {
    const double distance = (target - from).norm();
    if (distance == 0) return false;
    next_ = target;
    if (distance > stride_) next_ = from + (target - from) * (stride_ / distance);
    if (space_.constraints && distance > stride_) {
      const double excess = space_.constraints->project(next_, space_.lower, space_.upper, space_.mobility, kProjectionSteps);
      if (excess > kOnConstraint || (next_ - from).norm() > 2 * stride_ || (target - next_).norm() > distance - stride_ / 10) return false;
    }
    return space_.collider.segment_is_free(from, next_, space_.check_step);
  }

  // Appends edges, and returns whether they reach the target.
  bool walk(Waypoints& way, const Vector& target) {
    if (space_.constraints) {
      while (stride(way.back(), target)) way.push_back(next_);
      return way.back() == target;
    }
    // A straight way is checked whole, which finds a collision sooner.
    const Vector from = way.back();
    if (!space_.collider.segment_is_free(from, target, space_.check_step)) return false;
    const int edges = (target - from).norm() / stride_ + 1;
    for (int edge = 1; edge < edges; ++edge) way.push_back(from + (target - from) * (double(edge) / edges));
    way.push_back(target);
    return true;
  }

  // Adds edges from the nearest node, and returns the last node reached.
  int grow(SearchTree& tree, const Vector& target, int most) {
    int node = tree.nearest(target);
    while (most-- > 0 && stride(tree[node], target)) node = tree.add(next_, node);
    return node;
  }

  const SearchSpace& space_;
  const Effort effort_;
  const double stride_;
  const std::chrono::steady_clock::time_point began_ = std::chrono::steady_clock::now();
  SearchTree trees_[2];  // from the start, and from the goals
  Waypoints hints_;
  Vector drawn_, next_;
  std::mt19937 random_;
};

void require_searchable(const SearchSpace& space, const Rows& configurations) {
  for (const Index size : {configurations.cols(), space.lower.size(), space.upper.size(), space.mobility.size()}) {
    require_size(size, space.collider.kinematics.nq, "q");
  }
  if (!configurations.rows() || !(configurations.allFinite() && space.lower.allFinite() && space.upper.allFinite())) {
    throw std::invalid_argument("the search needs a goal, and finite ends and bounds");
  }
}

Rows as_rows(const Waypoints& way, Index n) {
  Rows result(way.size(), n);
  for (std::size_t k = 0; k < way.size(); ++k) result.row(k) = way[k];
  return result;
}

}  // namespace

Rows connect(const SearchSpace& space, const Vector& start, const Rows& goals, const Effort& effort) {
  require_searchable(space, start.transpose());
  require_searchable(space, goals);
  return as_rows(TreeSearch(space, effort).connect(start, goals), start.size());
}

Rows repair(const SearchSpace& space, const Rows& path, const Effort& effort) {
  require_searchable(space, path);
  return as_rows(TreeSearch(space, effort).repair(path), path.cols());
}

}  // namespace motionmem
