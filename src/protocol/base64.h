#pragma once

#include <string_view>

#include "base/key.h"
#include "protocol/text.h"

namespace gyre::protocol {

/// Takes four bytes for every three, rounded up.
void write_base64(Pen& pen, std::string_view bytes);

/// `text` must be no longer than a key. Fails unless it is padded base64 of at least one byte.
[[nodiscard]] bool decode_base64(std::string_view text, KeyCopy& key);

}  // namespace gyre::protocol
