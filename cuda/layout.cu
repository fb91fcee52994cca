#include "cuda/layout.h"

#include <thrust/scan.h>
#include <thrust/sequence.h>
#include <thrust/sort.h>
#include <thrust/system/cuda/execution_policy.h>

#include <algorithm>
#include <numeric>

#include "cuda/device_executor.cuh"

namespace ba_gpu::gpu {
namespace {

using Key = unsigned long long;

/// By point, image and pixel, so that the input's order does not matter.
struct TrackOrder {
  const Observation* all;

  BA_HD bool operator()(Index first, Index second) const {
    const Observation &a = all[first], &b = all[second];
    if (a.point != b.point) return a.point < b.point;
    if (a.image != b.image) return a.image < b.image;
    return a.x != b.x ? a.x < b.x : a.y < b.y;
  }
};

struct TracksView {
  const Observation* all;
  const Index *order, *begin, *length;

  [[nodiscard]] __device__ const Observation& at(Index point, Index k) const { return all[order[begin[point] + k]]; }
  [[nodiscard]] __device__ Index anchor(Index point) const { return at(point, length[point] / 2).image; }
};

/// Longest first; among equals by anchor, so that neighbours share images.
__global__ void key_points(std::size_t count, TracksView tracks, Key* keys) {
  const auto point = static_cast<Index>(thread_index());
  if (thread_index() >= count) return;
  keys[point] = Key{~tracks.length[point]} << 32 | (tracks.length[point] == 0 ? 0 : tracks.anchor(point));
}

struct Destination {
  Index *original, *length, *anchor, *slot_image;
  Pixel* slot_pixel;
  Key* slot_keys;
};

__global__ void fill_slots(LayoutView layout, TracksView tracks, const Index* ranked, const char* is_free,
                           Destination out) {
  const std::size_t point = thread_index();
  if (point >= layout.points) return;
  const Index original = out.original[point] = ranked[point], length = out.length[point] = tracks.length[original];
  out.anchor[point] = is_free[original] != 0 ? tracks.anchor(original) : kNone;
  for (Index k = 0; k < length; ++k) {
    const Observation seen = tracks.at(original, k);
    const std::size_t slot = layout.slot(point, k);
    out.slot_image[slot] = seen.image;
    out.slot_pixel[slot] = {{seen.x, seen.y}};
    out.slot_keys[slot] = Key{seen.image} << 32 | point;
  }
}

__global__ void keep_low_words(std::size_t count, const Key* keys, Index* words) {
  if (thread_index() < count) words[thread_index()] = static_cast<Index>(keys[thread_index()]);
}

__global__ void condition_points(std::size_t count, const Index* original, const double* xyz, Conditioning conditioning,
                                 Vec3d* points) {
  if (thread_index() >= count) return;
  const double* p = xyz + 3 * std::size_t{original[thread_index()]};
  points[thread_index()] = conditioning.point({p[0], p[1], p[2]});
}

Stream::Shape over(std::size_t count) { return {ceil_div(count, kBlock), kBlock}; }

/// 0, 1, 2, ...
DeviceBuffer<Index> counting(std::size_t count, const Stream& stream) {
  DeviceBuffer<Index> indices(count);
  Index* first = indices.data();
  thrust::sequence(thrust::cuda::par.on(stream.handle()), first, first + count);
  return indices;
}

/// Sorts the keys, and returns where each came from.
DeviceBuffer<Index> sort_keys(const DeviceBuffer<Key>& keys, const Stream& stream) {
  DeviceBuffer<Index> order = counting(keys.size(), stream);
  Key* first = keys.data();
  thrust::stable_sort_by_key(thrust::cuda::par.on(stream.handle()), first, first + keys.size(),
                             static_cast<Index*>(order.data()));
  return order;
}

std::vector<std::size_t> diagonal_offsets(const std::vector<Index>& lengths) {
  std::vector<std::size_t> offsets(2);
  for (const Index length : lengths) {
    offsets.resize(std::max<std::size_t>(offsets.size(), length + 1));
    for (Index k = 0; k < length; ++k) ++offsets[k + 1];
  }
  std::partial_sum(offsets.begin(), offsets.end(), offsets.begin());
  return offsets;
}

/// Fills the slots, and returns each one's key (image, point).
DeviceBuffer<Key> lay_out_slots(const Setup& setup, const Stream& stream, Layout& layout) {
  const auto on_stream = thrust::cuda::par.on(stream.handle());
  const std::size_t count = setup.problem.observations.size(), points = setup.track_lengths.size();
  const auto observations = stream.upload(setup.problem.observations);
  const auto lengths = stream.upload(setup.track_lengths);
  const DeviceBuffer<Index> order = counting(count, stream), begin(points);
  Index *first = order.data(), *first_length = lengths.data();
  thrust::stable_sort(on_stream, first, first + count, TrackOrder{observations.data()});
  thrust::exclusive_scan(on_stream, first_length, first_length + points, static_cast<Index*>(begin.data()));
  const TracksView tracks{observations.data(), order.data(), begin.data(), lengths.data()};

  DeviceBuffer<Key> keys(points);
  stream.launch(key_points, over(points), points, tracks, keys.data());
  const DeviceBuffer<Index> ranked = sort_keys(keys, stream);

  std::vector<char> free_points(points);
  for (std::size_t point = 0; point < points; ++point)
    free_points[point] = static_cast<char>(setup.point_is_free(point));
  const auto is_free = stream.upload(free_points);
  keys = DeviceBuffer<Key>(count);
  layout.slot_image = DeviceBuffer<Index>(count);
  layout.slot_pixel = DeviceBuffer<Pixel>(count);
  stream.launch(fill_slots, over(layout.points()), layout.view(), tracks, ranked.data(), is_free.data(),
                Destination{layout.original.data(), layout.length.data(), layout.anchor.data(),
                            layout.slot_image.data(), layout.slot_pixel.data(), keys.data()});
  check(cudaStreamSynchronize(stream.handle()), "building the layout");  // Before its inputs are freed.
  return keys;
}

void cut_chunks(const Setup& setup, const Stream& stream, Layout& layout) {
  std::vector<Chunk> chunks;
  std::vector<std::size_t> begin{0};
  std::vector<Index> first_chunk{0};
  for (Index image = 0; image < setup.images.size(); ++image) {
    const std::size_t count = setup.image_observations[image];
    for (std::size_t done = 0; done < count; done += Layout::kChunkEntries) {
      chunks.push_back(
          {begin.back() + done, static_cast<Index>(std::min<std::size_t>(count - done, Layout::kChunkEntries)), image});
    }
    begin.push_back(begin.back() + count);
    first_chunk.push_back(static_cast<Index>(chunks.size()));
  }
  layout.chunks = stream.upload(chunks);
  layout.image_begin = stream.upload(begin);
  layout.image_chunks = stream.upload(first_chunk);
}

}  // namespace

Layout::Layout(const Setup& setup, const Stream& stream) {
  const std::vector<std::size_t> offsets = diagonal_offsets(setup.track_lengths);
  const std::size_t observed = offsets[1];
  diagonal = stream.upload(offsets);
  original = DeviceBuffer<Index>(observed);
  length = DeviceBuffer<Index>(observed);
  anchor = DeviceBuffer<Index>(observed);
  cut_chunks(setup, stream, *this);

  const DeviceBuffer<Key> keys = lay_out_slots(setup, stream, *this);
  entry_slot = sort_keys(keys, stream);
  entry_point = DeviceBuffer<Index>(keys.size());
  stream.launch(keep_low_words, over(keys.size()), keys.size(), keys.data(), entry_point.data());

  const auto points = stream.upload(setup.problem.points);
  start = DeviceBuffer<Vec3d>(observed);
  stream.launch(condition_points, over(observed), observed, original.data(),
                reinterpret_cast<const double*>(static_cast<Point*>(points.data())), setup.conditioning, start.data());
  check(cudaStreamSynchronize(stream.handle()), "building the layout");
}

LayoutView Layout::view() const {
  return {points(),          length.data(),      anchor.data(),      diagonal.data(),
          slot_image.data(), slot_pixel.data(),  entry_point.data(), entry_slot.data(),
          chunks.data(),     image_begin.data(), image_chunks.data()};
}

}  // namespace ba_gpu::gpu
