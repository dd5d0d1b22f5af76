// The distance to many elements, stored on a grid round them, so that a look-up takes the same time however many.
#pragma once

#include "collision/elements.hpp"

namespace motionmem {

class DistanceGrid {
 public:
  explicit DistanceGrid(const Elements& elements);

  // Whether the nodes are close enough for `distance` to serve as a cost. A coarser grid only screens.
  bool is_fine() const;

  // Interpolated between the nodes, so it is continuous. Near a flat face it is good to a fraction of a millimetre.
  double distance(const Vector3& point, Vector3* gradient = nullptr) const;

  // The most by which `distance` falls short of the nearest node's value.
  double slack() const { return step_; }

  screen::Grid for_screen() const;

 private:
  // An element, and its point that is nearest to some node.
  struct Source {
    Eigen::Vector3f point;
    int element;
  };

  Index index(const Eigen::Array3i& node) const { return (Index(node[0]) * size_[1] + node[1]) * size_[2] + node[2]; }
  Vector3 position(const Eigen::Array3i& node) const { return origin_ + step_ * node.cast<double>().matrix(); }

  void seed(const Elements& elements, const Eigen::Array3i& first, const Eigen::Array3i& end, std::vector<Source>& sources) const;
  void spread(std::vector<Source>& sources, int direction) const;

  Vector3 origin_;
  double step_;
  Eigen::Array3i size_;
  std::vector<float> values_;
};

}  // namespace motionmem
