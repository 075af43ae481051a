#pragma once

#include <filesystem>
#include <optional>
#include <span>
#include <vector>

#include "mcdatad/store/sqlite.hpp"
#include "mcdatad/store/state_directory.hpp"
#include "mcdatad/store/store.hpp"

namespace mcdatad::store {

// Whether this version has a table of that number.
bool is_table(std::int64_t number);

// The records in mcdatad.db. Every call waits for the disk, and throws std::runtime_error if it fails.
class Database {
public:
    // Makes the file, or checks the one that is there.
    explicit Database(const std::filesystem::path& directory);

    const std::filesystem::path& file() const { return file_; }

    // Called once, first. Until it has returned, nothing is written to files that were there.
    void load(Feed& feed);
    // All or none, and on disk when it returns.
    void commit(std::span<const std::vector<Change>* const> batches);

private:
    void open();
    void feed_table(Table table, Feed& feed);
    void start_writing();
    void write(const Change& change);
    void undo_failed_commit();

    StateDirectory directory_;
    std::filesystem::path file_;
    int log_pages_ = 0;
    std::optional<Connection> connection_;
    std::optional<Statement> set_;
    std::optional<Statement> erase_;
};

}  // namespace mcdatad::store
