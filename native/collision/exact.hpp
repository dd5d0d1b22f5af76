// The distance between two true shapes, by coal's GJK.
#pragma once

#include "collision/obstacle.hpp"

namespace motionmem {

// A gap is a distance less `offset`. The answer is a lower bound on it, and is positive exactly if the gap is. It is at
// least `share` times the smaller of the gap and `enough`, so a small `enough` or `share` makes the search quick.
struct GapRequest {
  double offset, enough, share;
};

// Between a part of the robot and an obstacle or, if `self`, a second part. Each shape's pose is given in its `frame`.
double gap_between(const Obstacle& part, const Pose& part_frame, const Obstacle& other, const Pose& other_frame, bool self,
                   const GapRequest& request);

// Whether a point lies within `margin` of a part's convex hull. It is given in the frame that the part's pose is.
bool hull_covers(const Obstacle& part, const Vector3& point, double margin);

}  // namespace motionmem
