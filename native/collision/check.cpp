// Whether a robot's true shapes touch anything, in one configuration or anywhere along a path.
#include <unordered_map>

#include "collision/collider.hpp"
#include "collision/exact.hpp"

namespace motionmem {

// Names two pieces of true geometry, or a piece and an obstacle.
using PieceKey = std::tuple<int, int, bool>;

struct PieceKeyHash {
  std::size_t operator()(const PieceKey& key) const { return std::size_t(std::get<0>(key)) * 1000003 + std::get<1>(key); }
};

namespace {
constexpr double kMostSamples = 1e6;
constexpr double kLeastStep = 0.005, kMostStep = 0.05;  // m
constexpr double kLeastGap = 1e-5;  // m; a path that comes nearer counts as touching, which bounds the work
constexpr double kQuickShare = 0.5, kPreciseShare = 0.995;
constexpr GapRequest kTouchOnly{0, 1e-9, 1};

bool is_new(std::vector<PieceKey>& seen, const PieceKey& key) {
  if (std::find(seen.rbegin(), seen.rend(), key) != seen.rend()) return false;
  seen.push_back(key);
  return true;
}

Obstacle as_shape(const Sphere& sphere) {
  const Vector3& at = sphere.centre;
  const double row[] = {double(Obstacle::Shape::Sphere), sphere.radius, 0, 0, at.x(), at.y(), at.z(), 0, 0, 0, 1};
  return Obstacle(row);
}
}  // namespace

double Collider::gap(const Contact& contact, const Poses& poses, GapRequest request) const {
  const Sphere& sphere = spheres_[contact.sphere];
  const std::vector<Obstacle>& shapes = shapes_of_[link_of_[contact.sphere]];
  double least = kInfinity;
  const auto against = [&](const Obstacle& other, const Pose& frame) {
    if (shapes.empty()) least = std::min(least, gap_between(as_shape(sphere), poses[sphere.joint], other, frame, true, request));
    for (auto shape = shapes.begin(); shape != shapes.end() && least > 0; ++shape) {
      least = std::min(least, gap_between(*shape, poses[sphere.joint], other, frame, contact.self, request));
    }
  };
  if (!contact.self) {
    request.offset += sphere.padding;
    const double radius = sphere.radius + request.offset;
    if (shapes.empty()) return obstacles_[contact.other].distance(sphere.at(poses), radius + 2 * request.enough) - radius;
    against(obstacles_[contact.other], {});
    return least;
  }
  const Sphere& other = spheres_[contact.other];
  const std::vector<Obstacle>& others = shapes_of_[link_of_[contact.other]];
  if (shapes.empty() && others.empty()) {
    return (sphere.at(poses) - other.at(poses)).norm() - sphere.radius - other.radius - request.offset;
  }
  if (others.empty()) against(as_shape(other), poses[other.joint]);
  for (const Obstacle& shape : others) against(shape, poses[other.joint]);
  return least;
}

Contact Collider::touching(const VectorView& q) const {
  static thread_local Poses poses;
  std::vector<PieceKey> seen;
  Contact found;
  visit(q, {}, Use::Check, poses, [&](const Contact& contact, Margins&) {
    const int other = contact.self ? piece_of(contact.other) : contact.other;
    if (!is_new(seen, {piece_of(contact.sphere), other, contact.self}) || gap(contact, poses, kTouchOnly) > 0) return true;
    found = contact;
    return false;
  });
  return found;
}

double Collider::clearance(const VectorView& q) const {
  const Contact nearest_sphere = nearest(q, false);
  if (nearest_sphere.sphere < 0) return kInfinity;
  Poses poses;
  kinematics.place(q, poses);
  double least = gap(nearest_sphere, poses, {0, kInfinity, kPreciseShare});
  std::vector<PieceKey> seen{{piece_of(nearest_sphere.sphere), nearest_sphere.other, false}};
  if (least <= 0) return std::min(nearest_sphere.distance, 0.0);
  visit(q, {least, -kInfinity}, Use::Check, poses, [&](const Contact& contact, Margins& margins) {
    if (is_new(seen, {piece_of(contact.sphere), contact.other, false})) {
      least = std::min(least, gap(contact, poses, {0, least / kPreciseShare, kPreciseShare}));
    }
    margins.scene = least;
    return least > 0;
  });
  return least > 0 ? least : std::min(nearest_sphere.distance, 0.0);
}

Vector Collider::covers(const VectorView& q, const Rows& points, double margin) const {
  require_size(q.size(), kinematics.nq, "q");
  require_size(points.cols(), 3, "a point");
  Poses poses;
  kinematics.place(q, poses);
  Vector result = Vector::Zero(points.rows());
  for (int root = 0; root < int(tree_.nodes.size()); root = tree_.nodes[root].end) {
    const Pose& pose = poses[tree_.nodes[root].bound.joint];
    for (Index p = 0; p < points.rows(); ++p) {
      const Vector3 point = pose.R.transpose() * (points.row(p).transpose() - pose.p);
      for (int i = root; i < tree_.nodes[root].end && result[p] == 0;) {
        const auto& [bound, sphere, end] = tree_.nodes[i];
        const double reach = margin + bound.padding;
        const bool near = (point - bound.centre).norm() < bound.radius + reach;
        i = near ? i + 1 : end;
        if (!near || sphere < 0) continue;
        // A camera sees the casing, which may lie well inside a collision mesh, so the mesh's inside counts.
        const std::vector<Obstacle>& shapes = shapes_of_[link_of_[sphere]];
        const auto holds = [&](const Obstacle& shape) { return hull_covers(shape, point, reach); };
        result[p] = shapes.empty() || std::any_of(shapes.begin(), shapes.end(), holds);
      }
    }
  }
  return result;
}

// Each way between two knots is cut into equal stretches. The spheres are screened in the middle of each, with a margin
// of the most that they move within it. Where they come within that margin, the true gap proves part of the stretch
// free, as nothing closes faster than the levers allow, and the rest is halved until all is proved or something touches.
class PathCheck {
 public:
  PathCheck(const Collider& collider, const Rows& qs, const Rows& deviations) : collider_(collider), qs_(qs) {
    const Index ways = qs.rows() - 1;
    for (const Kinematics::Joint& joint : collider.kinematics.joints()) {
      if (joint.kind != Kinematics::Kind::Floating) continue;
      auto quaternions = qs_.middleCols<4>(joint.iq + 3);
      quaternions.rowwise().normalize();
      for (Index k = 0; k < ways; ++k) quaternions.row(k + 1) *= quaternions.row(k).dot(quaternions.row(k + 1)) < 0 ? -1 : 1;
    }
    Vector largest = qs_.cwiseAbs().colwise().maxCoeff();
    if (deviations.size() > 0) largest += deviations.cwiseAbs().colwise().maxCoeff();
    const Matrix levers = collider.levers_.within(largest);
    error_ = collider.rounding(largest.maxCoeff());
    travel_ = (qs_.bottomRows(ways) - qs_.topRows(ways)).cwiseAbs() * levers;
    widths_ = deviations.size() > 0 ? Rows(deviations.cwiseAbs() * levers) : Rows::Zero(ways, levers.cols());
    travelled_ = Rows::Zero(ways, levers.cols());
    for (Index k = 1; k < ways; ++k) travelled_.row(k) = travelled_.row(k - 1) + travel_.row(k - 1);
  }

  // A knot whose way to the next collides, or -1. From the end, where a motion is likeliest to be among obstacles.
  Index run(double step) {
    points_.resize(kBatch, qs_.cols());
    extras_.setZero(travel_.cols());
    const double stretch = 2 * std::clamp(step, kLeastStep, kMostStep);
    for (Index k = travel_.rows(); k-- > 0;) {
      const double span = travel_.row(k).maxCoeff<Eigen::PropagateNaN>() / stretch;
      if (!(span < kMostSamples) || !widths_.row(k).allFinite()) return k;
      for (Index count = Index(span) + 1, i = count; i-- > 0;) {
        const double half = 0.5 / count, middle = (2 * i + 1) * half;
        if (filled_ == 0 || i == count - 1) extras_ = extras_.cwiseMax((half * travel_.row(k) + widths_.row(k)).transpose().cast<float>());
        stretches_[filled_] = {k, middle, half};
        points_.row(filled_++) = qs_.row(k) + middle * (qs_.row(k + 1) - qs_.row(k));
        if (filled_ < kBatch && (k > 0 || i > 0)) continue;
        if (const Index knot = screen_batch(); knot >= 0) return knot;
      }
    }
    for (const auto& [suspect, stretch] : doubts_) {
      if (!is_free(*suspect, stretch)) return stretch.knot;
    }
    return -1;
  }

 private:
  static constexpr int kBatch = screen::kMostLanes;

  // The shares middle +- half of the way from a knot to the next.
  struct Stretch {
    Index knot;
    double middle, half;
  };

  // Two things whose spheres came near.
  struct Suspect {
    Contact contact;
    int channel;
    unsigned stretches = 0;    // a bit for each of the batch in which they did
    double gap = 0, at = 0;    // the last gap found between them, and how far their channel had travelled there
  };

  struct Overlap {
    Contact contact;
    int stretch = 0;
  };

  double margin(const Stretch& stretch, int channel) const {
    return stretch.half * travel_(stretch.knot, channel) + widths_(stretch.knot, channel);
  }

  Suspect& suspect_for(const screen::Find& found) {
    const PieceKey key{collider_.piece_of(found.sphere), found.self ? collider_.piece_of(found.other) : found.other, found.self};
    if (last_ && key == last_key_) return *last_;
    const auto [entry, is_first] = suspects_.try_emplace(key);
    if (is_first) {
      const auto& bodies = collider_.check_pairs_.bodies;
      int channel = collider_.spheres_[found.sphere].joint;
      if (found.self) {
        const std::pair joints(channel, collider_.spheres_[found.other].joint);
        channel = collider_.kinematics.size() + (std::lower_bound(bodies.begin(), bodies.end(), joints) - bodies.begin());
      }
      entry->second = {{0, found.sphere, found.other, found.self}, channel};
    }
    last_key_ = key;
    return *(last_ = &entry->second);
  }

  void note(const screen::Find& found) {
    Suspect& suspect = suspect_for(found);
    const bool is_rough = !found.self && collider_.obstacles_[found.other].is_rough();
    const Sphere& sphere = collider_.spheres_[found.sphere];
    // Close links' spheres often overlap for good, and a rough obstacle's distance is slow to find. For those, one
    // sphere that is near is enough for a stretch.
    const unsigned known = is_rough || found.self ? suspect.stretches >> found.first : 0;
    for (unsigned lanes = found.lanes & ~known; lanes; lanes &= lanes - 1) {
      const int lane = __builtin_ctz(lanes), stretch = found.first + lane;
      const double reach = margin(stretches_[stretch], suspect.channel) + error_;
      double distance = found.distances[lane];
      if (is_rough && distance < reach) {
        const double radius = sphere.radius + sphere.padding;
        distance = collider_.obstacles_[found.other].distance(Collider::centre_of(found, lane), radius + reach + 1e-9) - radius;
      }
      if (distance >= reach) continue;
      if (!found.self && distance < deepest_.contact.distance) deepest_ = {{distance, found.sphere, found.other}, stretch};
      if (suspect.stretches == 0) active_.push_back(&suspect);
      suspect.stretches |= 1u << stretch;
    }
  }

  // Screens the stretches that have been gathered, and puts off the doubtful ones. Most paths that collide do so deeply,
  // which one look at the deepest overlap with an obstacle shows, whereas closing in on where a contact begins takes many.
  Index screen_batch() {
    active_.clear();
    deepest_ = {};
    const auto points = points_.topRows(std::exchange(filled_, 0));
    collider_.screen(points, {}, Collider::Use::Check, extras_.data(), [&](const screen::Find& found) {
      note(found);
      return true;
    });
    extras_.setZero();
    if (deepest_.contact.distance < 0) {
      collider_.kinematics.place(points_.row(deepest_.stretch), poses_);
      if (collider_.gap(deepest_.contact, poses_, kTouchOnly) <= 0) return stretches_[deepest_.stretch].knot;
    }
    for (Suspect* suspect : active_) {
      for (unsigned bits = std::exchange(suspect->stretches, 0); bits; bits &= bits - 1) {
        doubts_.emplace_back(suspect, stretches_[__builtin_ctz(bits)]);
      }
    }
    return -1;
  }

  bool is_free(Suspect& suspect, const Stretch& stretch) {
    const auto [k, middle, half] = stretch;
    const double speed = travel_(k, suspect.channel), width = widths_(k, suspect.channel);
    const double at = travelled_(k, suspect.channel) + middle * speed, needed = half * speed;
    if (suspect.gap - std::abs(at - suspect.at) - width > needed) return true;

    q_ = qs_.row(k) + middle * (qs_.row(k + 1) - qs_.row(k));
    collider_.kinematics.place(q_, poses_);
    const double gap = collider_.gap(suspect.contact, poses_, {width, std::max(1.01 * needed, 4 * kLeastGap), kQuickShare});
    if (!(gap > std::min(needed, kLeastGap))) return false;
    suspect.gap = gap + width;
    suspect.at = at;
    if (gap > needed) return true;
    const double rest = (half - gap / speed) / 2;
    return is_free(suspect, {k, middle + half - rest, rest}) && is_free(suspect, {k, middle - half + rest, rest});
  }

  const Collider& collider_;
  Rows qs_;
  // For each way and channel: the most that it travels along the way, has travelled before it, and strays from it.
  Rows travel_, travelled_, widths_;
  double error_;

  Rows points_;
  Stretch stretches_[kBatch];
  int filled_ = 0;
  Eigen::VectorXf extras_;

  std::unordered_map<PieceKey, Suspect, PieceKeyHash> suspects_;
  std::vector<Suspect*> active_;  // in this batch
  Overlap deepest_;               // likewise
  std::vector<std::pair<Suspect*, Stretch>> doubts_;
  Suspect* last_ = nullptr;
  PieceKey last_key_;
  Vector q_;
  Poses poses_;
};

// A planner asks this thousands of times, so it takes the cost's pairs, which leave out links that are always close.
bool Collider::segment_is_free(const VectorView& a, const VectorView& b, double step) const {
  require_size(a.size(), kinematics.nq, "a");
  require_size(b.size(), kinematics.nq, "b");
  const double span = (b - a).cwiseAbs().maxCoeff<Eigen::PropagateNaN>() / step;
  if (!(span < kMostSamples)) return false;
  static thread_local Rows points;
  static thread_local Poses poses;
  static thread_local std::vector<std::pair<Contact, Index>> overlaps;
  const Index lanes_each = dense::kernels->screen_lanes;
  points.resize(lanes_each, a.size());
  const double certain = -2 * rounding(std::max(a.cwiseAbs().maxCoeff(), b.cwiseAbs().maxCoeff()));
  // Each batch is spread over the whole way, so that the first is likely to find what there is.
  const Index count = Index(span) + 1, batches = (count + lanes_each - 1) / lanes_each;
  for (Index batch = 0; batch < batches; ++batch) {
    Index rows = 0;
    for (Index i = count - batch; i > 0; i -= batches) points.row(rows++) = a + (b - a) * (double(i) / count);
    overlaps.clear();
    const bool may_be_free = screen(points.topRows(rows), {}, Use::Cost, nullptr, [&](const screen::Find& found) {
      const bool is_exact = piece_of(found.sphere) >= 0 && (found.self ? piece_of(found.other) >= 0 : !obstacles_[found.other].is_rough());
      const double radius = spheres_[found.sphere].radius + spheres_[found.sphere].padding;
      for (unsigned lanes = found.lanes; lanes; lanes &= lanes - 1) {
        const int lane = __builtin_ctz(lanes);
        Contact contact{found.distances[lane], found.sphere, found.other, found.self};
        if (is_exact && contact.distance < certain) return false;
        if (!found.self && obstacles_[found.other].is_rough()) {
          contact.distance = obstacles_[found.other].smooth_distance(centre_of(found, lane), radius + 1e-9) - radius;
          if (contact.distance >= 0) continue;
        }
        overlaps.emplace_back(contact, found.first + lane);
      }
      return true;
    });
    if (!may_be_free) return false;
    // Deepest first, and each pair of pieces once in each row.
    while (!overlaps.empty()) {
      const auto [contact, row] = *std::min_element(overlaps.begin(), overlaps.end(), [](const auto& one, const auto& other) {
        return one.first.distance < other.first.distance;
      });
      kinematics.place(points.row(row), poses);
      if (gap(contact, poses, kTouchOnly) <= 0) return false;
      const auto key = [&](const Contact& each, Index at) {
        return std::tuple(piece_of(each.sphere), each.self ? piece_of(each.other) : each.other, each.self, at);
      };
      const auto is_settled = [&, settled = key(contact, row)](const auto& each) { return key(each.first, each.second) == settled; };
      overlaps.erase(std::remove_if(overlaps.begin(), overlaps.end(), is_settled), overlaps.end());
    }
  }
  return true;
}

Index Collider::first_collision(const Rows& qs, double step, const Rows& deviations) const {
  if (qs.rows() == 0) return -1;
  require_size(qs.cols(), kinematics.nq, "q");
  if (deviations.size() > 0) {
    require_size(deviations.rows(), qs.rows() - 1, "deviations");
    require_size(deviations.cols(), qs.cols(), "a deviation");
  }
  if (!is_free(qs.row(0))) return 0;
  for (Index k = 1; k < qs.rows(); ++k) {
    if (!qs.row(k).allFinite()) return k - 1;
  }
  return qs.rows() > 1 ? PathCheck(*this, qs, deviations).run(step) : -1;
}

}  // namespace motionmem
