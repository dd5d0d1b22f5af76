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
  float centre[3], radius;
  int joint, sphere, end;  // sphere is -1 except in a leaf
};

struct Pair {
  int first, second, end;
};

// A box, or a cylinder along z with a radius of half[0], and all that lies within `padding` of it.
struct Solid {
  float rotation[9], position[3], half[3], padding;
  bool round;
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
  Span<Solid> solids;
};

// A sphere that is near an obstacle, or near a second sphere if `self`. Lane i is the configuration `first + i`.
struct Find {
  int sphere, other;
  bool self;
  long first;
  unsigned lanes;  // a bit for each in which the two are near
  const float* distances;
};

struct Job {
  const double* qs;  // one configuration after another
  long count;
  float margin, self_margin;
  float* scratch;  // kMostLanes times (12 for each joint, and 4 for each ball)
  bool (*report)(void* context, const Find& find);
  void* context;
};

// Reports all that is within the margins, unless a report returns false. Then it stops, and returns false too.
using Kernel = bool(const World& world, const Job& job);
Kernel portable_screen, avx2_screen, avx512_screen;

}  // namespace motionmem::screen
