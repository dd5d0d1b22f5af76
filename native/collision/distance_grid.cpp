#include "collision/distance_grid.hpp"

namespace motionmem {

namespace {
constexpr double kBorder = 0.15;          // m round the elements, which holds the centre of any sphere that is near
constexpr double kFinestStep = 0.01;      // m
constexpr double kCoarsestCostStep = 0.03;  // m
constexpr double kMostNodes = 1.5e6;
constexpr double kHalfDiagonal = 0.867;  // of a cell, in steps
constexpr double kDetour = 1.13;         // the most by which a way along edges and diagonals exceeds a straight one
constexpr float kNowhere = 1e15f;
}  // namespace

// The nodes next to an element find their nearest point exactly, and the others take over a neighbour's.
DistanceGrid::DistanceGrid(const Elements& elements) {
  const Bounds bounds = elements.bounds();
  const Eigen::Array3d extent = bounds.sizes().array() + 2 * kBorder;
  // `spread` leaves out the outermost nodes, so two layers must lie beyond the elements.
  const auto nodes = [&] { return Eigen::Array3d((extent.max(bounds.sizes().array() + 4 * step_) / step_).ceil() + 1); };
  for (step_ = kFinestStep; nodes().prod() > kMostNodes;) step_ *= 1.03;
  size_ = nodes().cast<int>();
  origin_ = bounds.center() - step_ * (size_ - 1).cast<double>().matrix() / 2;

  std::vector<Source> sources(size_.prod(), {Eigen::Vector3f::Constant(kNowhere), -1});
  seed(elements, Eigen::Array3i::Zero(), size_, sources);
  spread(sources, 1);
  spread(sources, -1);
  values_.reserve(sources.size());
  for (Eigen::Array3i node(0, 0, 0); node[0] < size_[0]; ++node[0]) {
    for (node[1] = 0; node[1] < size_[1]; ++node[1]) {
      for (node[2] = 0; node[2] < size_[2]; ++node[2]) {
        const Vector3 point = position(node);
        const int element = sources[index(node.max(1).min(size_ - 2))].element;
        values_.push_back((elements.closest(element, point) - point).norm());
      }
    }
  }
}

// Halves a block of nodes until it is one node, or has no element near.
void DistanceGrid::seed(const Elements& elements, const Eigen::Array3i& first, const Eigen::Array3i& end,
                        std::vector<Source>& sources) const {
  const Vector3 lower = position(first), upper = position(end - 1), centre = (lower + upper) / 2;
  const double reach = (upper - lower).norm() / 2 + kHalfDiagonal * step_;
  Index axis;
  if ((end - first).maxCoeff(&axis) == 1) {
    const Elements::Nearest nearest = elements.nearest(centre, reach);
    if (nearest.element >= 0) sources[index(first)] = {((nearest.point - origin_) / step_).cast<float>(), nearest.element};
    return;
  }
  const bool is_clear = elements.tree().search(
      centre, [&](const screen::Box&, double squared) { return squared < reach * reach; },
      [&](int element) { return (elements.closest(element, centre) - centre).norm() >= reach; });
  if (is_clear) return;
  Eigen::Array3i lower_end = end, upper_first = first;
  lower_end[axis] = upper_first[axis] = (first[axis] + end[axis]) / 2;
  seed(elements, first, lower_end, sources);
  seed(elements, upper_first, end, sources);
}

// One pass, forwards or backwards, in which each inner node tries the points of the 13 neighbours that came before it.
void DistanceGrid::spread(std::vector<Source>& sources, int direction) const {
  Index behind[13];
  for (int i = 0; i < 13; ++i) behind[i] = direction * index({i / 9 - 1, i / 3 % 3 - 1, i % 3 - 1});
  const Eigen::Array3i inner = size_ - 2;
  for (int x = 1; x <= inner[0]; ++x) {
    for (int y = 1; y <= inner[1]; ++y) {
      for (int z = 1; z <= inner[2]; ++z) {
        const Eigen::Array3i node = direction > 0 ? Eigen::Array3i(x, y, z) : size_ - 1 - Eigen::Array3i(x, y, z);
        const Eigen::Vector3f point = node.cast<float>();
        Source* const own = &sources[index(node)];
        Index best = 0;
        float least = (own->point - point).squaredNorm();
        for (Index offset : behind) {
          const float squared = (own[offset].point - point).squaredNorm();
          best = squared < least ? offset : best;
          least = std::min(least, squared);
        }
        *own = own[best];
      }
    }
  }
}

bool DistanceGrid::is_fine() const { return step_ <= kCoarsestCostStep; }

double DistanceGrid::distance(const Vector3& point, Vector3* gradient) const {
  const Eigen::Array3d wanted = (point - origin_) / step_, last = (size_ - 1).cast<double>();
  if (!wanted.allFinite()) return kInfinity;
  const Eigen::Array3d inside = wanted.max(0.0).min(last);
  const Eigen::Array3i node = inside.cast<int>().min(size_ - 2);
  const Eigen::Array3d t = inside - node.cast<double>();
  const float* const low = &values_[index(node)];
  const auto face = [&](int z) {
    const Index x = index({1, 0, 0}), y = size_[2];
    return Eigen::Array4d(low[z], low[y + z], low[x + z], low[x + y + z]);
  };
  const Eigen::Array4d by_z = face(1) - face(0), edges = face(0) + t[2] * by_z;
  const Eigen::Array4d shares((1 - t[0]) * (1 - t[1]), (1 - t[0]) * t[1], t[0] * (1 - t[1]), t[0] * t[1]);
  const double outside = (wanted - inside).matrix().norm();
  if (gradient) {
    const Eigen::Array3d slope((1 - t[1]) * (edges[2] - edges[0]) + t[1] * (edges[3] - edges[1]),
                               (1 - t[0]) * (edges[1] - edges[0]) + t[0] * (edges[3] - edges[2]), (shares * by_z).sum());
    *gradient = (wanted == inside).select(slope / step_, (wanted - inside) / outside);
  }
  return (shares * edges).sum() + step_ * outside;
}

// A node's value is at most the way from the node beside the nearest point, plus that node's own distance. Two half
// diagonals lead from the point looked up to its node, and from the nearest point to its own. The screen looks up
// inner nodes only.
screen::Grid DistanceGrid::for_screen() const {
  const double error = (2 + 1 / kDetour) * kHalfDiagonal * step_;
  screen::Grid grid{values_.data(), {size_[0], size_[1], size_[2]}, {}, float(1 / step_), {1, float(slack())},
                    {float(1 / kDetour), float(error)}};
  round_into(grid.origin, origin_);
  if (!is_fine()) grid.smooth = grid.exact;
  return grid;
}

}  // namespace motionmem
