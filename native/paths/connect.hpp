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

// A search gives up after so many random configurations, or so many seconds. With endless seconds, its result depends on
// its arguments alone.
struct Effort {
  int samples;
  unsigned seed;
  double seconds;
};

// Shortened waypoints from the start to one of the goals, or no rows.
Rows connect(const SearchSpace& space, const Vector& start, const Rows& goals, const Effort& effort);

// Waypoints between the ends of a path that collides, or no rows. Its free stretches at each end are where the two trees
// begin, and the rest of it is where they first look for each other.
Rows repair(const SearchSpace& space, const Rows& path, const Effort& effort);

}  // namespace motionmem
