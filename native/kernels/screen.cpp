// The build defines SCREEN, the kernel's name, and LANES, the doubles in a register.
#include "screen.hpp"

#ifdef __SSE2__
#include <immintrin.h>
#endif

namespace motionmem::screen {
namespace {

constexpr int kWidth = 2 * LANES;
typedef float Floats __attribute__((vector_size(4 * kWidth), aligned(4), may_alias));
typedef int Ints __attribute__((vector_size(4 * kWidth)));

// A bit for each lane in which a < b.
inline unsigned below(Floats a, float b) {
#if LANES == 8
  return _mm512_cmp_ps_mask(a, _mm512_set1_ps(b), _CMP_LT_OQ);
#elif LANES == 4
  return _mm256_movemask_ps(_mm256_cmp_ps(a, _mm256_set1_ps(b), _CMP_LT_OQ));
#elif defined(__SSE2__)
  return _mm_movemask_ps(_mm_cmplt_ps(a, _mm_set1_ps(b)));
#else
  unsigned bits = 0;
  for (int i = 0; i < kWidth; ++i) bits |= unsigned(a[i] < b) << i;
  return bits;
#endif
}

inline Floats root(Floats a) {
#if LANES == 8
  return _mm512_maskz_sqrt_ps(0xffff, a);
#elif LANES == 4
  return _mm256_sqrt_ps(a);
#elif defined(__SSE2__)
  return _mm_sqrt_ps(a);
#else
  for (int i = 0; i < kWidth; ++i) a[i] = __builtin_sqrtf(a[i]);
  return a;
#endif
}

inline Floats larger(Floats a, Floats b) { return a > b ? a : b; }
inline Floats positive(Floats a) { return larger(a, Floats{}); }

// By Taylor's series for half the angle, which has been brought within a quarter turn of zero.
inline void sine_and_cosine(Floats angle, Floats& sine, Floats& cosine) {
  constexpr float kTurn = 6.28318530718f, kRounder = 12582912.f;  // adding 1.5 * 2^23 drops a float's fraction
  const Floats h = (angle - ((angle * (1 / kTurn) + kRounder) - kRounder) * kTurn) * 0.5f, hh = h * h;
  Floats s = Floats{} + 1, c = s;
#pragma GCC unroll 6
  for (int k = 12; k > 0; k -= 2) s = 1 - s * hh * (1.f / (k * (k + 1))), c = 1 - c * hh * (1.f / (k * (k - 1)));
  s *= h;
  sine = 2 * s * c, cosine = 1 - 2 * s * s;
}

struct Frame {
  Floats R[9], p[3];

  template <class Point>
  Floats coordinate(int i, const Point* point) const {
    return R[3 * i] * point[0] + R[3 * i + 1] * point[1] + R[3 * i + 2] * point[2] + p[i];
  }
  Frame operator*(const Frame& other) const {
    Frame result;
    for (int i = 0; i < 3; ++i) {
      for (int j = 0; j < 3; ++j) {
        result.R[3 * i + j] = R[3 * i] * other.R[j] + R[3 * i + 1] * other.R[3 + j] + R[3 * i + 2] * other.R[6 + j];
      }
      result.p[i] = coordinate(i, other.p);
    }
    return result;
  }
};

// As many of a job's configurations as a register holds.
class Batch {
 public:
  Batch(const World& world, const Job& job, long first)
      : world_(world),
        job_(job),
        first_(first),
        count_(job.count - first < kWidth ? job.count - first : kWidth),
        frames_(reinterpret_cast<Frame*>(job.scratch)),
        centres_(reinterpret_cast<Floats*>(frames_ + world.joints.size)),
        placed_(reinterpret_cast<char*>(centres_ + 3 * world.balls.size)) {
    __builtin_memset(placed_, 0, world.balls.size);
    frames_[0] = {};
    frames_[0].R[0] = frames_[0].R[4] = frames_[0].R[8] = Floats{} + 1;
    for (int j = 1; j < world.joints.size; ++j) place(j);
  }

  bool against_scene() {
    const Ball* balls = world_.balls.items;
    for (int top = 0; top < world_.balls.size; top = balls[top].end) {
      if (balls[top].joint == 0) continue;
      const float margin = job_.margin + (job_.extras ? job_.extras[balls[top].joint] : 0);
      for (int b = 0; b < world_.boxes.size;) {
        const Box& box = world_.boxes.items[b];
        const bool near = reaches(box, top, margin);
        b = near ? b + 1 : box.end;
        for (int item = box.first; near && item < box.first + box.count; ++item) {
          for (int i = top; i < balls[top].end;) {
            if (!against(world_.order[item], margin, i)) return false;
          }
        }
      }
    }
    return true;
  }

  bool against_itself() {
    for (int i = 0; i < world_.pairs.size;) {
      const Pair& pair = world_.pairs.items[i];
      const Ball &a = world_.balls.items[pair.first], &b = world_.balls.items[pair.second];
      const Floats *one = centre(pair.first), *other = centre(pair.second);
      const Floats x = one[0] - other[0], y = one[1] - other[1], z = one[2] - other[2], squared = x * x + y * y + z * z;
      const float extra = job_.extras ? job_.extras[world_.joints.size + pair.group] : 0;
      const float radii = a.radius + b.radius, reach = radii + job_.self_margin + extra;
      const unsigned near = below(squared, reach * reach);
      if (near && pair.end == i + 1 && !report(pair.first, b.sphere, true, near, root(squared) - radii)) return false;
      i = near ? i + 1 : pair.end;
    }
    return true;
  }

 private:
  // The spare lanes repeat the last configuration.
  Floats gather(int iq, double multiplier = 1, double offset = 0) const {
    Floats result{};
    for (int i = 0; i < kWidth; ++i) {
      result[i] = multiplier * job_.qs[(first_ + (i < count_ ? i : count_ - 1)) * world_.nq + iq] + offset;
    }
    return result;
  }

  void place(int j) {
    const Joint& joint = world_.joints.items[j];
    const Floats value = gather(joint.iq, joint.multiplier, joint.offset);
    Floats sine, cosine;
    sine_and_cosine(value, sine, cosine);
    Frame local;
    for (int i = 0; i < 9; ++i) local.R[i] = joint.fixed[i] + sine * joint.by_sine[i] + cosine * joint.by_cosine[i];
    for (int i = 0; i < 3; ++i) local.p[i] = joint.origin[i] + value * joint.slide[i];
    frames_[j] = frames_[joint.parent] * local;
    if (!joint.floating) return;
    const auto q = [&](int i) { return gather(joint.iq + i); };
    const Floats x = q(3), y = q(4), z = q(5), w = q(6), s = 2 / (x * x + y * y + z * z + w * w);
    frames_[j] = frames_[j] * Frame{{1 - s * (y * y + z * z), s * (x * y - z * w), s * (x * z + y * w),  //
                                     s * (x * y + z * w), 1 - s * (x * x + z * z), s * (y * z - x * w),  //
                                     s * (x * z - y * w), s * (y * z + x * w), 1 - s * (x * x + y * y)},
                                    {q(0), q(1), q(2)}};
  }

  const Floats* centre(int node) {
    Floats* result = centres_ + 3 * node;
    if (!placed_[node]) {
      const Ball& ball = world_.balls.items[node];
      for (int i = 0; i < 3; ++i) result[i] = frames_[ball.joint].coordinate(i, ball.centre);
      placed_[node] = true;
    }
    return result;
  }

  // Whether a node comes within the margin of a box, in any lane.
  bool reaches(const Box& box, int node, float margin) {
    const Ball& ball = world_.balls.items[node];
    const Floats* at = centre(node);
    Floats squared{};
    for (int i = 0; i < 3; ++i) {
      const Floats excess = positive(larger(box.lower[i] - at[i], at[i] - box.upper[i]));
      squared += excess * excess;
    }
    const float reach = ball.radius + ball.padding + margin;
    return below(squared, reach * reach);
  }

  // A lower bound on the distance from points in the grid's frame. One that is outside is no nearer than the border.
  Floats look_up(const Grid& grid, const Floats* local) const {
    Ints index{};
    for (int i = 0; i < 3; ++i) {
      const Floats node = (local[i] - grid.origin[i]) * grid.nodes_per_metre + 0.5f;
      const Floats inner = -larger(-larger(node, Floats{} + 1), Floats{} - float(grid.size[i] - 2));
      index = index * grid.size[i] + __builtin_convertvector(inner, Ints);
    }
    Floats values{};
    for (int lane = 0; lane < kWidth; ++lane) values[lane] = grid.values[index[lane]];
    const Grid::Bound& bound = job_.exact ? grid.exact : grid.smooth;
    return values * bound.scale - bound.error;
  }

  // Tests a node against an obstacle, and moves on to the next node that needs a test.
  bool against(int obstacle, float margin, int& node) {
    const int tested = node;
    const Solid& solid = world_.solids[obstacle];
    const Ball& ball = world_.balls.items[node];
    const Floats* at = centre(node);
    const Floats x = at[0] - solid.position[0], y = at[1] - solid.position[1], z = at[2] - solid.position[2];
    Floats local[3], excess[3];
    for (int i = 0; i < 3; ++i) {
      local[i] = solid.rotation[i] * x + solid.rotation[3 + i] * y + solid.rotation[6 + i] * z;
      excess[i] = larger(local[i], -local[i]);
    }
    if (solid.round) excess[0] = excess[1] = root(excess[0] * excess[0] + excess[1] * excess[1]);
    for (int i = 0; i < 3; ++i) excess[i] -= solid.half[i];
    Floats squared = positive(excess[0]) * positive(excess[0]) + positive(excess[2]) * positive(excess[2]);
    if (!solid.round) squared += positive(excess[1]) * positive(excess[1]);

    const float radii = ball.radius + ball.padding + solid.padding, reach = radii + margin;
    unsigned near = below(squared, reach * reach);
    if (near && solid.grid.values) near &= below(look_up(solid.grid, local), reach);
    node = near ? node + 1 : ball.end;
    if (!near || ball.sphere < 0) return true;
    const Floats depth = positive(-larger(larger(excess[0], excess[1]), excess[2]));
    return report(tested, obstacle, false, near, root(squared) - depth - radii);
  }

  bool report(int node, int other, bool self, unsigned near, const Floats& distances) const {
    const unsigned lanes = near & ((1u << count_) - 1);
    const auto floats = [](const Floats* values) { return reinterpret_cast<const float*>(values); };
    const int sphere = world_.balls.items[node].sphere;
    return job_.report(job_.context, {sphere, other, self, first_, lanes, floats(&distances), floats(centres_ + 3 * node), kWidth});
  }

  const World& world_;
  const Job& job_;
  const long first_, count_;
  Frame* const frames_;
  Floats* const centres_;
  char* const placed_;
};

}  // namespace

bool SCREEN(const World& world, const Job& job) {
  for (long first = 0; first < job.count; first += kWidth) {
    Batch batch(world, job, first);
    if (!batch.against_scene() || !batch.against_itself()) return false;
  }
  return true;
}

}  // namespace motionmem::screen
