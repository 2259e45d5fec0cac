#include "admin/endpoints.h"

#include <array>
#include <charconv>
#include <optional>

#include "admin/access.h"
#include "admin/capacity.h"
#include "admin/json.h"
#include "admin/metrics.h"
#include "admin/page.h"

namespace gyre::admin {
namespace {

constexpr const char* content_policy =
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'";

HttpResponse json_response(std::string body) { return {200, "application/json", std::move(body)}; }

std::optional<std::string> from_hex(std::string_view hex) {
  std::string bytes;
  for (; hex.size() >= 2; hex.remove_prefix(2)) {
    unsigned char byte = 0;
    if (std::from_chars(hex.data(), hex.data() + 2, byte, 16).ptr != hex.data() + 2) {
      return {};
    }
    bytes += static_cast<char>(byte);
  }
  return hex.empty() ? std::optional(bytes) : std::nullopt;
}

HttpResponse get_page(const Endpoints& /*endpoints*/, const HttpRequest& /*request*/) {
  return {200, "text/html; charset=utf-8", std::string(status_page)};
}

HttpResponse get_health(const Endpoints& endpoints, const HttpRequest& /*request*/) {
  const std::string why_unhealthy = endpoints.monitor->snapshot().why_unhealthy();
  return why_unhealthy.empty() ? text_response(200, "ok") : text_response(503, why_unhealthy);
}

HttpResponse get_status(const Endpoints& endpoints, const HttpRequest& /*request*/) {
  return json_response(status_json(endpoints.monitor->snapshot()));
}

HttpResponse get_metrics(const Endpoints& endpoints, const HttpRequest& /*request*/) {
  return {200, "text/plain; version=0.0.4; charset=utf-8",
          metrics_text(endpoints.monitor->snapshot())};
}

HttpResponse get_location(const Endpoints& endpoints, const HttpRequest& request) {
  std::optional<std::string> key;
  if (const auto plain = request.query.find("key"); plain != request.query.end()) {
    key = plain->second;
  } else if (const auto hex = request.query.find("hex"); hex != request.query.end()) {
    key = from_hex(hex->second);
  }
  if (!key || key->empty() || key->size() > 250) {
    return text_response(400, "give a key of 1 to 250 bytes, as ?key=TEXT or ?hex=DIGITS");
  }
  std::vector<Location> locations;
  for (const ServedPool& pool : endpoints.monitor->pools()) {
    for (Location& location : pool.cache->locate(*key)) {
      locations.push_back(std::move(location));
    }
  }
  return json_response(locations_json(*key, locations));
}

HttpResponse post_capacity(const Endpoints& endpoints, const HttpRequest& request) {
  const auto change = parse_capacity_change(request.body);
  if (!change) {
    return text_response(400, change.error().message);
  }
  const auto outcome = change_capacity(*endpoints.monitor, *change);
  if (!outcome) {
    return text_response(outcome.error().code == Errc::invalid_argument ? 400 : 503,
                         outcome.error().message);
  }
  endpoints.log_change(outcome->summary);
  return json_response(capacity_json(*outcome));
}

struct Route {
  std::string_view method;
  std::string_view path;
  Access access;
  HttpResponse (*answer)(const Endpoints&, const HttpRequest&);
};

constexpr std::array routes{
    Route{"GET", "/", Access::open, get_page},
    Route{"GET", "/healthz", Access::open, get_health},
    Route{"GET", "/status", Access::read, get_status},
    Route{"GET", "/metrics", Access::read, get_metrics},
    Route{"GET", "/locate", Access::read, get_location},
    Route{"POST", "/capacity", Access::change, post_capacity},
};

HttpResponse dispatch(const Endpoints& endpoints, const HttpRequest& request) {
  for (const Route& route : routes) {
    if (route.path != request.path) {
      continue;
    }
    if (request.method != route.method && !(request.method == "HEAD" && route.method == "GET")) {
      HttpResponse response = text_response(405, "use " + std::string(route.method));
      response.headers.emplace_back("Allow", route.method);
      return response;
    }
    auto refused = refuse(request, route.access, endpoints.token);
    return refused ? std::move(*refused) : route.answer(endpoints, request);
  }
  return text_response(404, "try /, /status, /metrics, /healthz or /locate?key=KEY");
}

}  // namespace

HttpResponse Endpoints::operator()(const HttpRequest& request) const {
  HttpResponse response = dispatch(*this, request);
  response.headers.emplace_back("Cache-Control", "no-store");
  response.headers.emplace_back("X-Content-Type-Options", "nosniff");
  response.headers.emplace_back("Content-Security-Policy", content_policy);
  return response;
}

}  // namespace gyre::admin
