// A hierarchy of boxes along the axes, over obstacles or over the elements of one.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "kernels/screen.hpp"
#include "types.hpp"

namespace motionmem {

using Bounds = Eigen::AlignedBox3d;

class BoxTree {
 public:
  BoxTree() = default;

  // `bounds_of(i)` holds item i. A leaf has at most `leaf_size` items.
  template <class BoundsOf>
  BoxTree(int count, int leaf_size, BoundsOf bounds_of) {
    std::vector<Item> items(count);
    for (int i = 0; i < count; ++i) {
      const Bounds bounds = bounds_of(i);
      // Rounding to single precision must not shrink a box.
      const Vector3 slack = 2e-7 * bounds.min().cwiseAbs().cwiseMax(bounds.max().cwiseAbs());
      items[i] = {{(bounds.min() - slack).cast<float>(), (bounds.max() + slack).cast<float>()}, i};
    }
    if (count > 0) add(items, 0, count, leaf_size);
    order.reserve(count);
    for (const Item& item : items) order.push_back(item.index);
  }

  static Bounds bounds(const screen::Box& box) {
    return {Eigen::Vector3f(box.lower).cast<double>(), Eigen::Vector3f(box.upper).cast<double>()};
  }

  static double squared_distance(const screen::Box& box, const Vector3& point) {
    double sum = 0;
    for (int i = 0; i < 3; ++i) {
      const double excess = std::max({box.lower[i] - point[i], point[i] - box.upper[i], 0.0});
      sum += excess * excess;
    }
    return sum;
  }

  // Calls `visit(position in order)` for the items of each leaf that `enters`, nearest to `point` first, until a call
  // returns false. `enters(box, squared distance from the point)` may grow stricter meanwhile.
  template <class Enters, class Visit>
  bool search(const Vector3& point, Enters enters, Visit visit) const {
    if (nodes.empty()) return true;
    std::pair<double, int> pending[kDeepest];
    int size = 0;
    pending[size++] = {squared_distance(nodes[0], point), 0};
    while (size > 0) {
      const auto [squared, index] = pending[--size];
      const screen::Box& node = nodes[index];
      if (!enters(node, squared)) continue;
      for (int i = node.first; i < node.first + node.count; ++i) {
        if (!visit(i)) return false;
      }
      if (node.count > 0) continue;
      for (int child : {index + 1, nodes[index + 1].end}) pending[size++] = {squared_distance(nodes[child], point), child};
      if (pending[size - 1].first > pending[size - 2].first) std::swap(pending[size - 1], pending[size - 2]);
    }
    return true;
  }

  std::vector<screen::Box> nodes;  // in depth-first order
  std::vector<int> order;          // the items' indices, leaf by leaf

 private:
  static constexpr int kDeepest = 40;  // halving bounds the depth by the bits of an int

  struct Item {
    Eigen::AlignedBox3f box;
    int index;
  };

  void add(std::vector<Item>& items, int first, int end, int leaf_size) {
    Eigen::AlignedBox3f box, centres;
    for (int i = first; i < end; ++i) {
      box.extend(items[i].box);
      centres.extend(items[i].box.center());
    }
    const bool is_leaf = end - first <= leaf_size;
    const std::size_t node = nodes.size();
    nodes.push_back({{}, {}, first, is_leaf ? end - first : 0, 0});
    round_into(nodes[node].lower, box.min());
    round_into(nodes[node].upper, box.max());
    if (!is_leaf) {
      Index axis;
      centres.sizes().maxCoeff(&axis);
      const int middle = (first + end) / 2;
      std::nth_element(&items[first], &items[middle], items.data() + end, [axis](const Item& a, const Item& b) {
        return a.box.min()[axis] + a.box.max()[axis] < b.box.min()[axis] + b.box.max()[axis];
      });
      add(items, first, middle, leaf_size);
      add(items, middle, end, leaf_size);
    }
    nodes[node].end = nodes.size();
  }
};

}  // namespace motionmem
