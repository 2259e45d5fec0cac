#pragma once

#include <optional>
#include <string_view>

#include "admin/http.h"

namespace gyre::admin {

enum class Access {
  open,    ///< Reveals no key, name or address.
  read,    ///< Reveals them.
  change,  ///< Changes a cluster's servers.
};

/// Decides who may use the admin port. `token` is empty if none is set, which is allowed only on
/// loopback. Returns the refusal, if there is one.
std::optional<HttpResponse> refuse(const HttpRequest& request, Access access,
                                   std::string_view token);

}  // namespace gyre::admin
