#pragma once

#include <cstdint>
#include <nlohmann/json.hpp>
#include <string>
#include <string_view>

// How etcd's JSON gateway spells things. Keys and values are base64, 64-bit numbers are strings,
// and a field that is 0, false or empty is left out. So the readers give that for a missing field,
// and for one of the wrong type.
namespace gyre::store::etcd {

using Json = nlohmann::json;

/// Null if it is not JSON, or is nested deeper than any reply of etcd's.
[[nodiscard]] Json parse(std::string_view text);
[[nodiscard]] std::string print(const Json& json);

[[nodiscard]] const Json& field(const Json& object, const char* name);
[[nodiscard]] const Json::array_t& items(const Json& object, const char* name);
[[nodiscard]] std::string text(const Json& object, const char* name);
[[nodiscard]] std::string bytes(const Json& object, const char* name);
[[nodiscard]] std::uint64_t number(const Json& object, const char* name);
[[nodiscard]] bool flag(const Json& object, const char* name);
/// The first key that a range has found, or null.
[[nodiscard]] const Json& first_found(const Json& range);

[[nodiscard]] std::string base64(std::string_view raw);

/// One key; or, if it ends in `/`, all keys that begin so.
[[nodiscard]] Json keys(const std::string& key);
/// As `keys`, for a range that leaves out the values.
[[nodiscard]] Json keys_only(const std::string& key);

// The parts of a transaction.
[[nodiscard]] Json get(Json range);
[[nodiscard]] Json put(const std::string& key, std::string_view value, std::uint64_t lease = 0);
[[nodiscard]] Json erase(const std::string& key);
[[nodiscard]] Json nested(Json transaction);
/// A key that is absent has revision 0.
[[nodiscard]] Json revision_is(const std::string& key, std::uint64_t revision);
/// `relation` is `EQUAL` or `GREATER`. Neither holds for a key that is absent.
[[nodiscard]] Json value_is(const std::string& key, const char* relation, std::string_view value);
[[nodiscard]] Json transaction(Json::array_t conditions, Json::array_t then,
                               Json::array_t otherwise = {});

}  // namespace gyre::store::etcd
