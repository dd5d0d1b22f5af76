// A polygon with its corners rounded: the quadratic B-spline that has the polygon's points as its control points.
//
// It stays in the polygon's convex hull, so it keeps the position limits that the points keep. Its parameter s is
// close to its length.
#pragma once

#include <list>
#include <vector>

#include "types.hpp"

namespace motionmem {

class BlendedPath {
 public:
  explicit BlendedPath(const Rows& polygon) {
    const Rows side = sides_of(polygon);
    const Index sides = side.rows();
    const Vector lengths = side.rowwise().norm();

    // The range of s round each corner. The first and last sides belong to one corner each.
    Vector spans = Vector::Zero(sides + 1);
    spans.segment(1, sides - 1) = (lengths.head(sides - 1) + lengths.tail(sides - 1)) / 2;
    spans[1] += lengths[0] / 2;
    spans[sides - 1] += lengths[sides - 1] / 2;

    const auto slope = [&](Index k) { return side.row(k) * (2 / (spans[k] + spans[k + 1])); };
    std::vector<Index> corners;
    for (Index k = 1; k < sides; ++k) {
      const double turn = std::min((slope(k) - slope(k - 1)).norm() / kLargestTurn, kMostPerCorner);
      const Index count = std::ceil(std::max(spans[k] / (kLongest * spans.sum()), turn));
      corners.insert(corners.end(), count, k);
      steps.insert(steps.end(), count, spans[k] / count);
    }
    // An arm may reach its top speed within a small part of an interval, so those at the ends are split.
    for (int split = 0; split < 2; ++split) {
      const double first = steps.front() / 4;
      steps.front() -= first;
      steps.insert(steps.begin(), first);
      corners.insert(corners.begin(), 1);
      const double last = steps.back() / 4;
      steps.back() -= last;
      steps.push_back(last);
      corners.push_back(sides - 1);
    }

    for (Rows* each : {&q, &dq, &ddq}) each->setZero(size() + 1, polygon.cols());
    q.row(0) = polygon.row(0);
    dq.row(0) = slope(0);
    for (Index i = 0; i < size(); ++i) {
      const Index k = corners[i];
      ddq.row(i) = (slope(k) - slope(k - 1)) / spans[k];
      dq.row(i + 1) = dq.row(i) + ddq.row(i) * steps[i];
      q.row(i + 1) = q.row(i) + (dq.row(i) + dq.row(i + 1)) * (steps[i] / 2);
    }
    q.row(size()) = polygon.row(polygon.rows() - 1);
  }

  // The number of intervals. There is one node more.
  Index size() const { return steps.size(); }

  std::vector<double> steps;  // each interval's range of s
  Rows q, dq;                 // at each node, the configuration and its derivative by s
  Rows ddq;                   // the second derivative, which is constant from a node to the next

 private:
  // Timing is at a limit at only one end of an interval, so it loses by how much the two ends differ.
  static constexpr double kLongest = 1.0 / 32;  // of an interval, as a share of the path
  static constexpr double kLargestTurn = 0.04;  // of dq, within an interval
  static constexpr double kMostPerCorner = 12;
  static constexpr double kUnevenness = 2.5;  // the largest ratio between the lengths of neighbouring sides

  // The sides, split so that s stays close to the length. That takes even sides, and end sides of half their length.
  static Rows sides_of(const Rows& polygon) {
    std::list<Vector> sides;
    for (Index k = 1; k < polygon.rows(); ++k) {
      const Vector side = polygon.row(k) - polygon.row(k - 1);
      if (!side.allFinite()) throw std::invalid_argument("a polygon must be finite");
      if (side.norm() > 0) sides.push_back(side);
    }
    if (sides.empty()) throw std::invalid_argument("a polygon needs a length");

    const auto halve = [&](auto side) { return sides.insert(side, *side /= 2); };
    for (auto side = sides.begin(); std::next(side) != sides.end();) {
      const double ratio = std::next(side)->norm() / side->norm();
      if (ratio > kUnevenness) {
        halve(std::next(side));
      } else if (ratio < 1 / kUnevenness) {
        side = halve(side);
        if (side != sides.begin()) --side;
      } else {
        ++side;
      }
    }

    const double share = sides.size() == 1 ? 0.25 : 1.0 / 3;
    const Vector first = share * sides.front(), last = share * sides.back();
    sides.front() -= first;
    sides.back() -= last;
    sides.push_front(first);
    sides.push_back(last);
    Rows result(sides.size(), polygon.cols());
    Index row = 0;
    for (const Vector& side : sides) result.row(row++) = side;
    return result;
  }
};

}  // namespace motionmem
