#pragma once

#include <filesystem>
#include <memory>
#include <string_view>

#include "mcdatad/base/counters.hpp"
#include "mcdatad/store/store.hpp"

namespace mcdatad::store {

// Bounds on what has been submitted and not yet reported by poll().
inline constexpr std::size_t max_queued_submissions = 65536;
inline constexpr std::size_t max_queued_bytes = std::size_t{256} << 20U;

// A SQLite database in `directory`, which is made if need be. A thread of its own commits together all that
// was submitted during the commit before. `counters` and `warn` are used only from the caller's thread.
// Throws std::runtime_error, leaving the files untouched, if the database is damaged, newer than this program
// or in use. The destructor writes all that was submitted, but calls nothing back.
std::unique_ptr<Store> open_sqlite_store(const std::filesystem::path& directory, Counters& counters,
                                         std::function<void(std::string_view)> warn);

}  // namespace mcdatad::store
