#include "store/etcd_json.h"

#include <openssl/evp.h>

#include <charconv>
#include <utility>

namespace gyre::store::etcd {
namespace {

constexpr int max_depth = 32;

Json object_of(const char* name, Json value) {
  Json object;
  object[name] = std::move(value);
  return object;
}

/// A megabyte of brackets would otherwise take a hundred times that in memory.
bool is_shallow(std::string_view text) {
  int depth = 0;
  bool quoted = false;
  for (std::size_t i = 0; i < text.size() && depth <= max_depth; ++i) {
    if (text[i] == '"') {
      quoted = !quoted;
    } else if (quoted) {
      i += text[i] == '\\' ? 1 : 0;
    } else if (text[i] == '[' || text[i] == '{') {
      ++depth;
    } else if (text[i] == ']' || text[i] == '}') {
      --depth;
    }
  }
  return depth <= max_depth;
}

}  // namespace

Json parse(std::string_view text) {
  Json json = is_shallow(text) ? Json::parse(text, nullptr, false) : Json();
  return json.is_discarded() ? Json() : std::move(json);
}

std::string print(const Json& json) {
  return json.dump(-1, ' ', false, Json::error_handler_t::replace);
}

const Json& field(const Json& object, const char* name) {
  static const Json none;
  const auto found = object.find(name);
  return found == object.end() ? none : *found;
}

const Json::array_t& items(const Json& object, const char* name) {
  static const Json::array_t none;
  const auto* const array = field(object, name).get_ptr<const Json::array_t*>();
  return array != nullptr ? *array : none;
}

std::string text(const Json& object, const char* name) {
  const auto* const string = field(object, name).get_ptr<const std::string*>();
  return string != nullptr ? *string : "";
}

std::string bytes(const Json& object, const char* name) {
  const std::string coded = text(object, name);
  std::string raw(coded.size(), '\0');
  const int size = EVP_DecodeBlock(reinterpret_cast<unsigned char*>(raw.data()),
                                   reinterpret_cast<const unsigned char*>(coded.data()),
                                   static_cast<int>(coded.size()));
  const int padding = coded.ends_with("==") ? 2 : coded.ends_with('=') ? 1 : 0;
  raw.resize(std::max(size - padding, 0));
  return raw;
}

std::uint64_t number(const Json& object, const char* name) {
  if (const Json& value = field(object, name); value.is_number_unsigned()) {
    return value.get<std::uint64_t>();
  }
  const std::string digits = text(object, name);
  std::uint64_t value = 0;
  std::from_chars(digits.data(), digits.data() + digits.size(), value);
  return value;
}

bool flag(const Json& object, const char* name) {
  const Json& value = field(object, name);
  return value.is_boolean() && value.get<bool>();
}

const Json& first_found(const Json& range) {
  static const Json none;
  const Json::array_t& found = items(range, "kvs");
  return found.empty() ? none : found.front();
}

std::string base64(std::string_view raw) {
  std::string coded((raw.size() + 2) / 3 * 4 + 1, '\0');
  coded.resize(EVP_EncodeBlock(reinterpret_cast<unsigned char*>(coded.data()),
                               reinterpret_cast<const unsigned char*>(raw.data()),
                               static_cast<int>(raw.size())));
  return coded;
}

Json keys(const std::string& key) {
  Json range = object_of("key", base64(key));
  if (key.ends_with('/')) {
    std::string end = key;
    ++end.back();
    range["range_end"] = base64(end);
  }
  return range;
}

Json keys_only(const std::string& key) {
  Json range = keys(key);
  range["keys_only"] = true;
  return range;
}

Json get(Json range) { return object_of("request_range", std::move(range)); }

Json put(const std::string& key, std::string_view value, std::uint64_t lease) {
  Json request = keys(key);
  request["value"] = base64(value);
  request["lease"] = std::to_string(lease);
  return object_of("request_put", std::move(request));
}

Json erase(const std::string& key) { return object_of("request_delete_range", keys(key)); }

Json nested(Json transaction) { return object_of("request_txn", std::move(transaction)); }

Json revision_is(const std::string& key, std::uint64_t revision) {
  Json condition = keys(key);
  condition["target"] = "MOD";
  condition["result"] = "EQUAL";
  condition["mod_revision"] = std::to_string(static_cast<std::int64_t>(revision));
  return condition;
}

Json value_is(const std::string& key, const char* relation, std::string_view value) {
  Json condition = keys(key);
  condition["target"] = "VALUE";
  condition["result"] = relation;
  condition["value"] = base64(value);
  return condition;
}

Json transaction(Json::array_t conditions, Json::array_t then, Json::array_t otherwise) {
  Json request = object_of("compare", std::move(conditions));
  request["success"] = std::move(then);
  request["failure"] = std::move(otherwise);
  return request;
}

}  // namespace gyre::store::etcd
