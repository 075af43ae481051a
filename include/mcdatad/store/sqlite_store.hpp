#pragma once

#include <filesystem>
#include <memory>
#include <string_view>

#include "mcdatad/base/counters.hpp"
#include "mcdatad/store/store.hpp"

namespace mcdatad::store {

// A SQLite database in `directory`, which is made if need be. A thread of its own commits together all that
// was submitted during the commit before. `counters` and `warn` are used only from the caller's thread.
// Throws std::runtime_error, leaving the files untouched, if the database is damaged, newer than this program
// or in use.
std::unique_ptr<Store> open_sqlite_store(const std::filesystem::path& directory, Counters& counters,
                                         std::function<void(std::string_view)> warn);

}  // namespace mcdatad::store
