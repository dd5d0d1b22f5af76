// RRT-Connect in short steps, each projected onto the path constraints if there are any.
#pragma once

#include "collision/collider.hpp"
#include "rigid/constraints.hpp"

namespace motionmem {

// Where the search may go. A joint whose bounds are equal stays still.
struct SearchSpace {
  const Collider& collider;
  const Constraints* constraints;  // may be null
  Vector lower, upper, mobility;
  double check_step;  // between collision checks, in each coordinate
};

// Shortened waypoints from the start to one of the goals, or no rows if `samples` random configurations find no way.
// The result depends on the arguments alone.
Rows connect(const SearchSpace& space, const Vector& start, const Rows& goals, int samples, unsigned seed);

}  // namespace motionmem
