#pragma once

#include <cstdint>
#include <istream>

#include "mcdatad/base/fault.hpp"

// What must be seen before SQLite opens the files, since it would repair or pass over it in silence.
// The layouts are those of sqlite.org/fileformat2.html.
namespace mcdatad::store {

// SQLite takes an empty file for a new database and deletes its log, and rolls back another program's
// journal.
Fault check_database_header(std::istream& database, std::uint32_t application_id);

// SQLite takes a log's first bad frame for its end. That is right after a crash, which can spoil only the
// last commit; damage further in would drop commits that were acknowledged.
Fault check_log(std::istream& log);

}  // namespace mcdatad::store
