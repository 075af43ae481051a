#include "mcdatad/store/database.hpp"

#include <fmt/core.h>
#include <sqlite3.h>
#include <zlib.h>

#include <array>
#include <boost/endian/conversion.hpp>
#include <cerrno>
#include <fstream>
#include <system_error>

#include "mcdatad/base/input_error.hpp"
#include "mcdatad/store/file_checks.hpp"

namespace mcdatad::store {
namespace {

namespace fs = std::filesystem;

constexpr std::uint32_t our_application_id = 0x4d434464;  // "MCDd"
constexpr int schema_version = 1;
constexpr int our_page_bytes = 4096;
constexpr int cache_pages = 4096;
// The log holds fewer pages than this, and then one commit.
constexpr int checkpoint_pages = 1024;
// What a larger commit added to the log's file is given back.
constexpr int kept_log_bytes = 2 * checkpoint_pages * our_page_bytes;

// With row IDs, since a table without them reads whole values, however long, to compare keys.
constexpr const char* schema = R"(
CREATE TABLE records (
    table_number INTEGER NOT NULL,
    key BLOB NOT NULL,
    checksum INTEGER NOT NULL,
    value BLOB NOT NULL,
    UNIQUE (table_number, key)
) STRICT)";

// CRC-32. The key's length fixes where the value begins.
std::int64_t checksum_of(Table table, std::string_view key, std::string_view value) {
    std::array<unsigned char, 5> head{static_cast<unsigned char>(table)};
    boost::endian::store_big_u32(&head[1], static_cast<std::uint32_t>(key.size()));
    uLong sum = crc32_z(0, head.data(), head.size());
    for (const std::string_view part : {key, value}) {
        sum = crc32_z(sum, reinterpret_cast<const Bytef*>(part.data()), part.size());
    }
    return static_cast<std::int64_t>(sum);
}

std::string set_version_sql() {
    return fmt::format("PRAGMA user_version = {}", schema_version);
}

fs::path log_of(const fs::path& file) {
    return file.string() + "-wal";
}

[[noreturn]] void refuse(const fs::path& file, std::string_view cause) {
    throw std::runtime_error(located(file, 0, cause));
}

[[noreturn]] void refuse_as_damaged(const fs::path& file, std::string_view cause) {
    refuse(file, fmt::format("the database is damaged or not mcdatad's: {}. It was left untouched. Restore a "
                             "backup, or move {} and any {} away to start with no state",
                             cause, file.filename().string(), log_of(file).filename().string()));
}

[[noreturn]] void refuse(const fs::path& file, const SqliteError& error) {
    switch (error.code()) {
    case SQLITE_BUSY:
        refuse(file, "the database is in use by another program; close it there");
    case SQLITE_ERROR:  // our statements do not fit its schema
    case SQLITE_CORRUPT:
    case SQLITE_NOTADB:
    case SQLITE_TOOBIG:
        refuse_as_damaged(file, error.what());
    default:
        refuse(file,
               fmt::format("cannot use the database: {}; check the disk and the permissions", error.what()));
    }
}

bool is_present(const fs::path& file) {
    std::error_code unknown;
    return fs::symlink_status(file, unknown).type() != fs::file_type::not_found;
}

std::ifstream open_to_check(const fs::path& file) {
    // SQLite would keep the log beside a link's target, outside the locked directory.
    std::error_code unknown;
    if (const auto status = fs::symlink_status(file, unknown); !unknown && !fs::is_regular_file(status)) {
        refuse(file, "this must be a regular file; move it away");
    }
    std::ifstream stream(file, std::ios::binary);
    if (!stream) {
        refuse(file, "cannot read the file: " + std::generic_category().message(errno));
    }
    return stream;
}

// Before SQLite opens the database, because closing any descriptor of it would drop SQLite's lock.
void check_files(const fs::path& file) {
    std::ifstream database = open_to_check(file);
    Fault fault = check_database_header(database, our_application_id);
    if (is_present(log_of(file))) {
        std::ifstream log = open_to_check(log_of(file));
        fault.note(check_log(log));
    }
    if (fault) {
        refuse_as_damaged(file, fault.reason());
    }
}

void write_empty_database(const fs::path& file) {
    create_private_file(file);
    Connection connection(file);
    connection.execute(
        fmt::format("PRAGMA page_size = {}; PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;"
                    "PRAGMA application_id = {}; {}; {}; PRAGMA journal_mode = WAL",
                    our_page_bytes, our_application_id, set_version_sql(), schema));
}

// Under another name until it is whole, so that a crash leaves nothing that looks like damage.
void create(const fs::path& file) {
    if (is_present(log_of(file))) {
        refuse_as_damaged(file, "the file is missing, but its write-ahead log is there");
    }
    const fs::path draft = file.string() + ".new";
    const auto discard_draft = [&] {
        std::error_code ignored;
        fs::remove(log_of(draft), ignored);
        fs::remove(draft, ignored);
    };
    discard_draft();
    try {
        write_empty_database(draft);
        rename_durably(draft, file);
    } catch (...) {
        discard_draft();
        throw;
    }
}

}  // namespace

bool is_table(std::int64_t number) {
    switch (static_cast<Table>(number)) {
    case Table::users:
    case Table::subscriptions:
    case Table::originals:
    case Table::held:
    case Table::correlations:
    case Table::files:
    case Table::rosters:
    case Table::distributions:
    case Table::marks:
    case Table::deferrals:
    case Table::queue:
    case Table::emergencies:
    case Table::parcels:
    case Table::claims:
        return number == static_cast<std::uint8_t>(number);
    }
    return false;
}

Database::Database(const fs::path& directory)
    : directory_(directory), file_(directory_.path() / "mcdatad.db") {
    try {
        if (!is_present(file_)) {
            create(file_);
        }
        check_files(file_);
        open();
    } catch (const SqliteError& error) {
        refuse(file_, error);
    }
}

void Database::open() {
    const bool crashed = is_present(log_of(file_));
    Connection& connection = connection_.emplace(file_);
    // A log that was there must outlive a refusal. The empty one that SQLite makes otherwise must not.
    connection.checkpoint_on_close(!crashed);
    log_pages_ = crashed ? checkpoint_pages : 0;

    const int version = std::stoi(connection.ask("PRAGMA user_version"));
    if (version > schema_version) {
        refuse(file_, fmt::format("the database is from a newer mcdatad: its schema is version {}, and this "
                                  "program knows up to {}. It was left untouched. Run the newer mcdatad, or "
                                  "use another state directory",
                                  version, schema_version));
    }
    if (version != schema_version) {
        refuse_as_damaged(file_, fmt::format("there is no schema version {}", version));
    }
    connection.execute(fmt::format("PRAGMA cache_size = {}; PRAGMA temp_store = MEMORY", cache_pages));
    if (const std::string finding = connection.ask("PRAGMA integrity_check(1)"); finding != "ok") {
        // The last line; one before it only names the database.
        refuse_as_damaged(file_, finding.substr(finding.rfind('\n') + 1));
    }
    set_.emplace(
        connection,
        "INSERT INTO records (table_number, key, checksum, value) VALUES (?, ?, ?, ?) "
        "ON CONFLICT (table_number, key) DO UPDATE SET checksum = excluded.checksum, value = excluded.value");
    erase_.emplace(connection, "DELETE FROM records WHERE table_number = ? AND key = ?");
    // Shows that the database can be written, without writing it.
    connection.execute("BEGIN EXCLUSIVE; ROLLBACK");
}

void Database::load(Feed& feed) {
    try {
        Statement tables(*connection_, "SELECT DISTINCT table_number FROM records ORDER BY table_number");
        while (tables.next_row()) {
            const std::int64_t number = tables.integer(0);
            if (!is_table(number)) {
                refuse_as_damaged(file_, fmt::format("a record is in the unknown table {}", number));
            }
            feed_table(static_cast<Table>(number), feed);
        }
        start_writing();
    } catch (const SqliteError& error) {
        refuse(file_, error);
    }
}

void Database::feed_table(Table table, Feed& feed) {
    const int number = static_cast<int>(table);
    // The subquery has the file read from front to back, and not in the order of the keys.
    const std::string query = fmt::format(
        "SELECT key, checksum, value FROM records "
        "WHERE rowid IN (SELECT rowid FROM records WHERE table_number = {})",
        number);
    Change record{.table = table, .key = {}, .value = ""};
    for (Statement rows(*connection_, query.c_str()); rows.next_row();) {
        record.key = rows.bytes(0);
        *record.value = rows.bytes(2);
        if (rows.integer(1) != checksum_of(table, record.key, *record.value)) {
            refuse_as_damaged(file_, fmt::format("a record in table {} fails its checksum", number));
        }
        try {
            feed.on_change(record, false);
        } catch (const std::exception& error) {
            refuse_as_damaged(file_,
                              fmt::format("a record in table {} is unusable ({})", number, error.what()));
        }
    }
}

void Database::start_writing() {
    // A restored backup may be in another journal mode. Debian's default for secure_delete would write every
    // freed page once more.
    connection_->execute(
        fmt::format("PRAGMA synchronous = FULL; PRAGMA journal_mode = WAL; PRAGMA journal_size_limit = {};"
                    "PRAGMA secure_delete = FAST",
                    kept_log_bytes));
    connection_->checkpoint_on_close(true);
    // This replaces the automatic checkpoint, which hides its failures and lets the log grow.
    const auto note_log_size = [](void* log_pages, sqlite3*, const char*, int pages) {
        *static_cast<int*>(log_pages) = pages;
        return SQLITE_OK;
    };
    sqlite3_wal_hook(connection_->get(), note_log_size, &log_pages_);
}

void Database::commit(std::span<const std::vector<Change>* const> batches) {
    if (log_pages_ >= checkpoint_pages) {
        connection_->checkpoint(SQLITE_CHECKPOINT_RESTART);
        log_pages_ = 0;
    }
    try {
        connection_->execute("BEGIN IMMEDIATE");
        for (const std::vector<Change>* changes : batches) {
            for (const Change& change : *changes) {
                write(change);
            }
        }
        connection_->execute("COMMIT");
    } catch (...) {
        undo_failed_commit();
        throw;
    }
}

void Database::write(const Change& change) {
    const auto number = static_cast<std::int64_t>(change.table);
    if (change.value) {
        set_->run(number, change.key, checksum_of(change.table, change.key, *change.value), *change.value);
    } else {
        erase_->run(number, change.key);
    }
}

// If only the flush failed, the whole commit is in the log's file, and recovery would bring it back. Emptying
// the log removes it, and so does writing over its first frame with a commit that changes nothing. On a
// failing disk either may fail, so try both. ROLLBACK fails where SQLite has already rolled back.
void Database::undo_failed_commit() {
    for (const std::string& step :
         {std::string("ROLLBACK"), std::string("PRAGMA wal_checkpoint(TRUNCATE)"), set_version_sql()}) {
        sqlite3_exec(connection_->get(), step.c_str(), nullptr, nullptr, nullptr);
    }
}

}  // namespace mcdatad::store
