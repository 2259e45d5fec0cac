#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "base/message.h"
#include "server/environment.h"

namespace gyre::server {

class Backend;

/// Clears up after late writes. When nothing more can land on a key, its item is read. One that a
/// late store has left is deleted, and an expiry that a late touch has changed is set back.
class LateReview {
 public:
  LateReview(Environment& environment, Backend& server)
      : environment_(environment), server_(server) {}

  /// For a key of the server's `LateWrites`, once for each time that it was begun there.
  void add(std::string key) { due_.push_back(std::move(key)); }
  /// Expects the writes that another address has given up on to land here, and to be old.
  void take_over_from(Backend& other);

  /// Reads the items that are due. The connection must be open.
  void start_due();
  /// Ends them unread, for a backend whose work another does.
  void drop_due();
  /// For the reply to `Purpose::review`, which has been judged as any other.
  void on_item(std::string_view key, const Reply& reply);
  /// For the reply to `Purpose::review_end`.
  void end(std::string_view key);

 private:
  Environment& environment_;
  Backend& server_;
  std::vector<std::string> due_;
};

}  // namespace gyre::server
