#include "collision/sphere_tree.hpp"

#include <algorithm>
#include <map>

namespace motionmem {

SphereTree::SphereTree(const std::vector<Sphere>& spheres, int joints) : leaf_of(spheres.size()) {
  std::vector<std::vector<int>> by_joint(joints);
  for (int s = 0; s < int(spheres.size()); ++s) by_joint.at(spheres[s].joint).push_back(s);
  for (const auto& members : by_joint) {
    root_of.push_back(nodes.size());
    if (!members.empty()) add(spheres, members);
  }
  for (const auto& [bound, sphere, end] : nodes) {
    balls.push_back({{}, float(bound.radius), float(bound.padding), bound.joint, sphere, end});
    round_into(balls.back().centre, bound.centre);
  }
}

void SphereTree::add(const std::vector<Sphere>& spheres, std::vector<int> members) {
  const int node = nodes.size();
  if (members.size() == 1) {
    leaf_of[members[0]] = node;
    nodes.push_back({spheres[members[0]], members[0], node + 1});
    return;
  }
  Eigen::AlignedBox3d box, centres;
  for (int s : members) {
    centres.extend(spheres[s].centre);
    box.extend(Vector3(spheres[s].centre.array() - spheres[s].radius));
    box.extend(Vector3(spheres[s].centre.array() + spheres[s].radius));
  }
  Sphere bound{spheres[members[0]].joint, box.center(), 0};
  for (int s : members) {
    bound.radius = std::max(bound.radius, (spheres[s].centre - bound.centre).norm() + spheres[s].radius);
    bound.padding = std::max(bound.padding, spheres[s].padding);
  }
  nodes.push_back({bound, -1, 0});
  Index axis;
  centres.sizes().maxCoeff(&axis);
  std::stable_sort(members.begin(), members.end(),
                   [&](int a, int b) { return spheres[a].centre[axis] < spheres[b].centre[axis]; });
  const auto middle = members.begin() + members.size() / 2;
  add(spheres, {members.begin(), middle});
  add(spheres, {middle, members.end()});
  nodes[node].end = nodes.size();
}

PairTree::PairTree(const SphereTree& tree, const Rows& pairs) {
  require_size(pairs.cols(), 2, "a pair's row");
  std::map<std::pair<int, int>, Leaves> by_bodies;
  for (const auto& pair : pairs.rowwise()) {
    const auto [a, b] = std::minmax({tree.leaf_of.at(pair[0]), tree.leaf_of.at(pair[1])});
    by_bodies[{tree.nodes[a].bound.joint, tree.nodes[b].bound.joint}].emplace_back(a, b);
  }
  for (auto& [joints, leaves] : by_bodies) {
    add(tree, tree.root_of[joints.first], tree.root_of[joints.second], leaves.begin(), leaves.end());
    bodies.push_back(joints);
  }
}

void PairTree::add(const SphereTree& tree, int first, int second, Leaves::iterator begin, Leaves::iterator end) {
  if (begin == end) return;
  const SphereTree::Node &a = tree.nodes[first], &b = tree.nodes[second];
  const int group = bodies.size();
  if (a.sphere >= 0 && b.sphere >= 0) {
    nodes.push_back({first, second, group, int(nodes.size()) + 1});
    return;
  }
  // Open the larger node. If one of its children holds all the pairs, that child's tighter bound is the only test.
  const bool open_first = b.sphere >= 0 || (a.sphere < 0 && a.bound.radius > b.bound.radius);
  const int left = (open_first ? first : second) + 1, right = tree.nodes[left].end;
  const auto middle = std::stable_partition(
      begin, end, [&](const auto& leaves) { return (open_first ? leaves.first : leaves.second) < right; });
  const std::size_t at = nodes.size();
  const bool branches = middle != begin && middle != end;
  if (branches) nodes.push_back({first, second, group, 0});
  add(tree, open_first ? left : first, open_first ? second : left, begin, middle);
  add(tree, open_first ? right : first, open_first ? second : right, middle, end);
  if (branches) nodes[at].end = nodes.size();
}

}  // namespace motionmem
