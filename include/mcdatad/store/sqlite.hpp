#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <stdexcept>
#include <string>
#include <string_view>

struct sqlite3;
struct sqlite3_stmt;

// Ownership and exceptions for SQLite's C interface.
namespace mcdatad::store {

class SqliteError : public std::runtime_error {
public:
    SqliteError(int code, const std::string& reason) : std::runtime_error(reason), code_(code) {}

    // A primary result code, such as SQLITE_FULL.
    int code() const { return code_; }

private:
    int code_;
};

struct SqliteDeleter {
    void operator()(sqlite3* connection) const;
    void operator()(sqlite3_stmt* statement) const;
};

// To an existing file. It keeps every lock it takes, and so needs no shared-memory file. One thread at a
// time.
class Connection {
public:
    // Reads nothing yet but the file's header.
    explicit Connection(const std::filesystem::path& file);

    sqlite3* get() const { return connection_.get(); }

    void execute(const std::string& sql);
    // The first column of the first row.
    std::string ask(const char* sql);

    // Copies the write-ahead log into the database. `mode` is a SQLITE_CHECKPOINT_ constant.
    void checkpoint(int mode);
    // Whether closing does so too, and then deletes the log.
    void checkpoint_on_close(bool wanted);

private:
    std::unique_ptr<sqlite3, SqliteDeleter> connection_;
};

class Statement {
public:
    Statement(Connection& connection, const char* sql);

    // Runs it to the end with these parameters.
    template <typename... Values>
    void run(const Values&... values) {
        int index = 0;
        (bind(++index, values), ...);
        while (next_row()) {
        }
    }

    // After the last row or an error, the statement is ready to run again.
    bool next_row();
    std::int64_t integer(int column) const;
    // Valid until the next row.
    std::string_view bytes(int column) const;

private:
    void bind(int index, std::int64_t value);
    void bind(int index, const std::string& blob);

    std::unique_ptr<sqlite3_stmt, SqliteDeleter> statement_;
};

}  // namespace mcdatad::store
