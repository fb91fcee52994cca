#pragma once

#include "io/models/formats.h"

namespace ba_gpu {

/// The model with all that COLMAP needs and other sources lack: ids, image sizes, keypoint lists, and rigs if it
/// has mounts or `with_rigs` asks for them. Nothing if it lacks none of that.
std::optional<Model> prepared_for_colmap(const Model& model, bool with_rigs, Notes& notes);

}  // namespace ba_gpu
