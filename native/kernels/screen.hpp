// Looks for contacts in many configurations at once, one to each lane of a vector register, in single precision.
#pragma once

namespace motionmem::screen {

constexpr int kMostLanes = 16;

// Its pose on its parent: the rotation is fixed + sin(value) by_sine + cos(value) by_cosine, row by row, and the
// position is origin + value slide, where value = multiplier q[iq] + offset. A floating joint's own pose follows that.
struct Joint {
  int parent, iq;
  bool floating;
  double multiplier, offset;
  float fixed[9], by_sine[9], by_cosine[9], origin[3], slide[3];
};

// The trees lie in depth-first order, and `end` skips an item's descendants.
struct Ball {
  float centre[3], radius, padding;  // the padding counts against obstacles only
  int joint, sphere, end;  // sphere is -1 except in a leaf
};

struct Pair {
  int first, second, group, end;  // a group holds the pairs of two bodies
};

// Along the axes. A leaf holds `count` items from `first` on, and an inner node none.
struct Box {
  float lower[3], upper[3];
  int first, count, end;
};

// Distances at nodes, with z the fastest index. For a point's nearest node, value * scale - error is a lower bound on
// the distance: on the one that is interpolated between the nodes, or on the exact one.
struct Grid {
  struct Bound {
    float scale, error;
  };
  const float* values;
  int size[3];
  float origin[3], nodes_per_metre;
  Bound smooth, exact;
};

// A box, or a cylinder along z with a radius of half[0], and all that lies within `padding` of it. If it has a
// grid, the box only bounds what the grid measures.
struct Solid {
  float rotation[9], position[3], half[3], padding;
  bool round;
  Grid grid;
};

template <class Item>
struct Span {
  const Item* items;
  int size;
};

struct World {
  int nq;
  Span<Joint> joints;
  Span<Ball> balls;
  Span<Pair> pairs;
  Span<Box> boxes;  // the tree over the solids
  const int* order;  // the solids' indices, leaf by leaf
  const Solid* solids;
};

// A sphere that is near an obstacle, or near a second sphere if `self`. Lane i is the configuration `first + i`.
struct Find {
  int sphere, other;
  bool self;
  long first;
  unsigned lanes;  // a bit for each in which the two are near
  const float* distances;
  const float* centres;  // of `sphere`: `width` lanes of x, then of y, then of z
  int width;
};

struct Job {
  const double* qs;  // one configuration after another
  long count;
  float margin, self_margin;
  const float* extras;  // null, or more margin for each joint's body and then for each group of pairs
  bool exact;           // which of a grid's bounds to use
  float* scratch;  // kMostLanes times (12 for each joint, and 4 for each ball)
  bool (*report)(void* context, const Find& find);
  void* context;
};

// Reports all that is within the margins, unless a report returns false. Then it stops, and returns false too.
using Kernel = bool(const World& world, const Job& job);
Kernel portable_screen, avx2_screen, avx512_screen;

}  // namespace motionmem::screen
