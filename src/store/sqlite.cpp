#include "mcdatad/store/sqlite.hpp"

#include <sqlite3.h>

#include <cerrno>
#include <system_error>

namespace mcdatad::store {
namespace {

// "disk I/O error" alone tells an operator little, and SQLite keeps no errno for a failed COMMIT.
SqliteError last_error(sqlite3* connection) {
    const int system_cause = errno;
    const int code = sqlite3_errcode(connection);
    std::string reason = sqlite3_errmsg(connection);
    if ((code == SQLITE_IOERR || code == SQLITE_CANTOPEN) && system_cause != 0) {
        reason += " (" + std::generic_category().message(system_cause) + ')';
    }
    return {code, reason};
}

void require_ok(sqlite3* connection, int result) {
    if (result != SQLITE_OK) {
        throw last_error(connection);
    }
}

}  // namespace

void SqliteDeleter::operator()(sqlite3* connection) const {
    sqlite3_close(connection);
}

void SqliteDeleter::operator()(sqlite3_stmt* statement) const {
    sqlite3_finalize(statement);
}

Connection::Connection(const std::filesystem::path& file) {
    sqlite3* opened = nullptr;
    const int result =
        sqlite3_open_v2(file.c_str(), &opened, SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX, nullptr);
    connection_.reset(opened);
    require_ok(opened, result);
    // SQLite falls back to reading without a word.
    if (sqlite3_db_readonly(opened, "main") != 0) {
        throw SqliteError(SQLITE_READONLY, "the file is not writable");
    }
    execute("PRAGMA locking_mode = EXCLUSIVE");
}

void Connection::execute(const std::string& sql) {
    errno = 0;
    require_ok(get(), sqlite3_exec(get(), sql.c_str(), nullptr, nullptr, nullptr));
}

std::string Connection::ask(const char* sql) {
    Statement question(*this, sql);
    return std::string(question.next_row() ? question.bytes(0) : std::string_view());
}

void Connection::checkpoint(int mode) {
    errno = 0;
    require_ok(get(), sqlite3_wal_checkpoint_v2(get(), "main", mode, nullptr, nullptr));
}

void Connection::checkpoint_on_close(bool wanted) {
    require_ok(get(), sqlite3_db_config(get(), SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, wanted ? 0 : 1, nullptr));
}

Statement::Statement(Connection& connection, const char* sql) {
    sqlite3_stmt* prepared = nullptr;
    errno = 0;
    require_ok(connection.get(), sqlite3_prepare_v2(connection.get(), sql, -1, &prepared, nullptr));
    statement_.reset(prepared);
}

bool Statement::next_row() {
    errno = 0;
    if (sqlite3_step(statement_.get()) == SQLITE_ROW) {
        return true;
    }
    // This returns the step's error, if it had one.
    require_ok(sqlite3_db_handle(statement_.get()), sqlite3_reset(statement_.get()));
    return false;
}

std::int64_t Statement::integer(int column) const {
    return sqlite3_column_int64(statement_.get(), column);
}

std::string_view Statement::bytes(int column) const {
    const auto* data = static_cast<const char*>(sqlite3_column_blob(statement_.get(), column));
    const auto size = static_cast<std::size_t>(sqlite3_column_bytes(statement_.get(), column));
    return data != nullptr ? std::string_view(data, size) : "";
}

void Statement::bind(int index, std::int64_t value) {
    require_ok(sqlite3_db_handle(statement_.get()), sqlite3_bind_int64(statement_.get(), index, value));
}

void Statement::bind(int index, const std::string& blob) {
    require_ok(sqlite3_db_handle(statement_.get()),
               sqlite3_bind_blob64(statement_.get(), index, blob.data(), blob.size(), SQLITE_STATIC));
}

}  // namespace mcdatad::store
