// A polygon with its corners rounded: the quadratic B-spline that has the polygon's points as its control points.
//
// It stays in the polygon's convex hull, so it keeps the position limits that the points keep. Its parameter s is
// close to its length.
#pragma once

#include <vector>

#include "types.hpp"

namespace motionmem {

class BlendedPath {
 public:
  // The polygon needs three points, and no two equal ones in a row. No interval is longer than `1 / intervals` of it.
  BlendedPath(const Rows& polygon, Index intervals) {
    const Index sides = polygon.rows() - 1;
    if (sides < 2) throw std::invalid_argument("a polygon needs three points");
    const Rows side = polygon.bottomRows(sides) - polygon.topRows(sides);
    const Vector lengths = side.rowwise().norm();
    if (!(lengths.allFinite() && lengths.minCoeff() > 0)) throw std::invalid_argument("each side needs a length");

    // The range of s round each corner. The first and last sides belong to one corner each.
    Vector spans = Vector::Zero(sides + 1);
    spans.segment(1, sides - 1) = (lengths.head(sides - 1) + lengths.tail(sides - 1)) / 2;
    spans[1] += lengths[0] / 2;
    spans[sides - 1] += lengths[sides - 1] / 2;

    std::vector<Index> corners;
    for (Index k = 1; k < sides; ++k) {
      const Index count = std::ceil(spans[k] / spans.sum() * intervals);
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

    const auto slope = [&](Index k) { return side.row(k) * (2 / (spans[k] + spans[k + 1])); };
    for (Rows* each : {&q, &dq, &ddq}) each->setZero(size() + 1, polygon.cols());
    q.row(0) = polygon.row(0);
    dq.row(0) = slope(0);
    for (Index i = 0; i < size(); ++i) {
      const Index k = corners[i];
      ddq.row(i) = (slope(k) - slope(k - 1)) / spans[k];
      dq.row(i + 1) = dq.row(i) + ddq.row(i) * steps[i];
      q.row(i + 1) = q.row(i) + (dq.row(i) + dq.row(i + 1)) * (steps[i] / 2);
    }
    q.row(size()) = polygon.row(sides);
  }

  // The number of intervals. There is one node more.
  Index size() const { return steps.size(); }

  std::vector<double> steps;  // each interval's range of s
  Rows q, dq;                 // at each node, the configuration and its derivative by s
  Rows ddq;                   // the second derivative, which is constant from a node to the next
};

}  // namespace motionmem
