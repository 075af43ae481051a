#include <fmt/core.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <map>
#include <random>
#include <thread>

#include "faulty_disk.hpp"
#include "mcdatad/store/memory_store.hpp"
#include "mcdatad/store/sqlite.hpp"
#include "mcdatad/store/sqlite_store.hpp"
#include "scratch_folder.hpp"

namespace mcdatad::store {
namespace {

namespace fs = std::filesystem;
using namespace std::string_literals;
using testing::HasSubstr;

using Lines = std::vector<std::string>;
using Records = std::map<std::pair<Table, std::string>, std::string>;
using Files = std::map<std::string, std::string>;

constexpr std::size_t page = 4096;
constexpr std::size_t mebibyte = std::size_t{1} << 20U;
constexpr std::size_t log_header = 32;
constexpr std::size_t log_frame = 24 + page;

Change set(std::string key, std::string value, Table table = Table::users) {
    return {table, std::move(key), std::move(value)};
}

Change erase(std::string key, Table table = Table::users) {
    return {table, std::move(key), std::nullopt};
}

std::vector<Change> many(std::size_t count, std::size_t bytes, const std::string& prefix = "key") {
    std::vector<Change> changes;
    changes.reserve(count);
    for (std::size_t i = 0; i < count; ++i) {
        changes.push_back(set(prefix + std::to_string(i), std::string(bytes, 'v')));
    }
    return changes;
}

void apply_to(Records& records, const Change& change) {
    if (change.value) {
        records[{change.table, change.key}] = *change.value;
    } else {
        records.erase({change.table, change.key});
    }
}

Records records_of(const std::vector<Change>& changes) {
    Records records;
    for (const Change& change : changes) {
        apply_to(records, change);
    }
    return records;
}

// Runs `work` in a child process, and tells whether SIGKILL ended it. The caller must have no store open.
bool is_killed(const std::function<void()>& work, const std::function<void(pid_t)>& meanwhile = {}) {
    const pid_t child = fork();
    if (child < 0) {
        throw std::system_error(errno, std::generic_category(), "fork");
    }
    if (child == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        [&]() noexcept { work(); }();
        _exit(0);
    }
    if (meanwhile) {
        meanwhile(child);
    }
    int status = 0;
    waitpid(child, &status, 0);
    const bool killed = WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL;
    EXPECT_TRUE(killed || status == 0) << "the child's status is " << status;
    return killed;
}

class FileSizeLimit {
public:
    explicit FileSizeLimit(rlim_t bytes) {
        getrlimit(RLIMIT_FSIZE, &before_);
        const rlimit limit{bytes, before_.rlim_max};
        setrlimit(RLIMIT_FSIZE, &limit);
    }
    ~FileSizeLimit() { setrlimit(RLIMIT_FSIZE, &before_); }

private:
    rlimit before_{};
};

class StoreTest : public testing::Test, public Feed {
protected:
    void TearDown() override {
        disk::flushes_until_errors = disk::never;
        disk::full = false;
    }

    void on_change(const Change& change, bool own) override {
        if (change.key == unusable_key) {
            throw std::invalid_argument("no such user");
        }
        apply_to(records, change);
        events.push_back(fmt::format("{} {} {}={}", own ? "own" : "old", static_cast<int>(change.table),
                                     change.key, change.value ? change.value->substr(0, 8) : "(erased)"));
    }

    std::unique_ptr<Store> open() {
        return open_sqlite_store(directory, counters,
                                 [this](std::string_view text) { warnings.emplace_back(text); });
    }

    // Closes the store, if one is open, and follows it anew.
    const Records& start() {
        store.reset();
        records.clear();
        events.clear();
        store = open();
        store->follow(*this);
        return records;
    }

    void submit(const std::string& name, std::vector<Change> changes) {
        store->submit(std::move(changes), [this, name](bool stored) {
            events.push_back(name + (stored ? " stored" : " failed"));
        });
    }

    void settle() {
        while (!store->idle()) {
            if (!store->poll()) {
                std::this_thread::sleep_for(std::chrono::microseconds(50));
            }
        }
    }

    bool commit(std::vector<Change> changes) {
        bool outcome = false;
        store->submit(std::move(changes), [&](bool stored) { outcome = stored; });
        settle();
        return outcome;
    }

    void crash_after(const std::function<void()>& work) {
        store.reset();
        ASSERT_TRUE(is_killed([&] {
            start();
            work();
            raise(SIGKILL);
        }));
    }

    Files files() const {
        Files found;
        for (const fs::path& entry : fs::directory_iterator(directory)) {
            found[entry.filename()] = read_file(entry);
        }
        return found;
    }

    Lines file_names() const {
        Lines names;
        for (const fs::path& entry : fs::directory_iterator(directory)) {
            names.push_back(entry.filename());
        }
        std::ranges::sort(names);
        return names;
    }

    // Why the store does not start, or nothing.
    std::string refusal() {
        try {
            start();
            return {};
        } catch (const std::runtime_error& error) {
            store.reset();
            return error.what();
        }
    }

    void expect_refused_untouched(const std::string& cause) {
        const Files before = files();
        const std::string message = refusal();
        EXPECT_THAT(message, HasSubstr(database.string() + ": "));
        EXPECT_THAT(message, HasSubstr(cause));
        EXPECT_TRUE(files() == before) << "the files changed: " << testing::PrintToString(file_names());
    }

    ScratchFolder scratch;
    fs::path directory = scratch / "state";
    fs::path database = directory / "mcdatad.db";
    fs::path log = directory / "mcdatad.db-wal";
    Counters counters;
    Lines warnings;
    Lines events;
    Records records;
    std::string unusable_key = "unusable";
    std::unique_ptr<Store> store;
};

// What holds for every store. The parameter is whether it is the durable one.
class Contract : public StoreTest, public testing::WithParamInterface<bool> {
protected:
    void SetUp() override {
        store = GetParam() ? open() : std::make_unique<MemoryStore>();
        store->follow(*this);
    }
};

INSTANTIATE_TEST_SUITE_P(Stores, Contract, testing::Bool(),
                         [](const auto& kind) { return kind.param ? "Sqlite" : "Memory"; });

TEST_P(Contract, StartsEmptyAndIdle) {
    EXPECT_EQ(events, Lines{});
    EXPECT_TRUE(store->idle());
    EXPECT_FALSE(store->poll());
    EXPECT_EQ(store->durable(), GetParam());
}

TEST_P(Contract, FeedsChangesAndThenCallsDoneInOrderAndOnlyFromPoll) {
    submit("first", {set("a", "1"), set("a", "2", Table::held)});
    submit("empty", {});
    submit("last", {erase("a"), erase("absent")});
    EXPECT_EQ(events, Lines{});
    EXPECT_FALSE(store->idle());
    while (!store->poll()) {
        ASSERT_EQ(events, Lines{});
    }
    settle();
    EXPECT_EQ(events, (Lines{"own 1 a=1", "own 4 a=2", "first stored", "empty stored", "own 1 a=(erased)",
                             "own 1 absent=(erased)", "last stored"}));
    EXPECT_FALSE(store->poll());
}

TEST_P(Contract, WhatDoneSubmitsComesAfterTheRest) {
    store->submit({set("a", "1")}, [this](bool) {
        submit("inner", {set("c", "3")});
        EXPECT_FALSE(store->idle());
    });
    submit("outer", {set("b", "2")});
    settle();
    EXPECT_EQ(events, (Lines{"own 1 a=1", "own 1 b=2", "outer stored", "own 1 c=3", "inner stored"}));
}

TEST_P(Contract, DestructionCallsNothingBack) {
    submit("unheard", {set("a", "1")});
    store.reset();
    EXPECT_EQ(events, Lines{});
}

TEST_F(StoreTest, RecordsComeBackByRisingTable) {
    start();
    ASSERT_TRUE(commit({set("a", "5", Table::correlations), set("z", "old"), set("gone", "x"),
                        set("a", "3", Table::originals)}));
    ASSERT_TRUE(commit({set("z", "1"), erase("gone"), erase("z", Table::held)}));
    start();
    EXPECT_EQ(events, (Lines{"old 1 z=1", "old 3 a=3", "old 5 a=5"}));
}

TEST_F(StoreTest, KeysAndValuesAreAnyBytes) {
    const std::vector<Change> changes{set("", ""),          set("a\0b"s, "\0\xff\xfe"s),
                                      set("a\0c"s, "0012"), set("'); DROP TABLE records; --", "?"),
                                      set("1", "one"),      set("01", std::string(mebibyte, '\0'))};
    start();
    ASSERT_TRUE(commit(changes));
    EXPECT_TRUE(start() == records_of(changes));
}

TEST_F(StoreTest, AgreesWithAMapAcrossRestarts) {
    std::mt19937 random(5);
    Records model;
    start();
    for (int round = 0; round < 5; ++round) {
        for (int i = 0; i < 400; ++i) {
            Change change = erase(std::to_string(random() % 60), static_cast<Table>(1 + random() % 5));
            if (random() % 3 != 0) {
                change.value = std::to_string(random()) + std::string(random() % 9000, 'v');
            }
            apply_to(model, change);
            submit("", {change});
            store->poll();
        }
        // What is still queued is written by the destructor.
        ASSERT_TRUE(start() == model);
    }
}

TEST_F(StoreTest, FilesArePrivateAndACleanStopLeavesOne) {
    directory = scratch / "new/and deep?x=1/";
    start();
    ASSERT_TRUE(commit({set("a", "1")}));
    EXPECT_EQ(fs::status(directory).permissions(), fs::perms::owner_all);
    ASSERT_EQ(file_names(), (Lines{"mcdatad.db", "mcdatad.db-wal"}));
    for (const std::string& name : file_names()) {
        EXPECT_EQ(fs::status(directory / name).permissions(), fs::perms::owner_read | fs::perms::owner_write);
    }
    store.reset();
    EXPECT_EQ(file_names(), Lines{"mcdatad.db"});
}

// Databases in the field have these. The checksum is the CRC-32 of 04 00 00 00 03 "keyvalue".
TEST_F(StoreTest, TheStoredFormatIsFixed) {
    start();
    ASSERT_TRUE(commit({set("key", "value", Table::held)}));
    store.reset();
    Connection connection(database);
    EXPECT_EQ(connection.ask("PRAGMA application_id"), std::to_string(0x4d434464));
    EXPECT_EQ(connection.ask("PRAGMA user_version"), "1");
    EXPECT_EQ(connection.ask("PRAGMA journal_mode"), "wal");
    EXPECT_EQ(
        connection.ask("SELECT printf('%d %s %s %08x', table_number, key, value, checksum) FROM records"),
        "4 key value 55373c5e");
}

TEST_F(StoreTest, TheWriterIsNamedAndTakesNoSignals) {
    const auto blocks = [](const fs::path& task, int signal) {
        const std::string status = read_file(task / "status");
        return (std::stoull(status.substr(status.find("SigBlk:") + 7), nullptr, 16) >> (signal - 1) & 1U) !=
               0;
    };
    start();
    ASSERT_TRUE(commit({set("a", "1")}));
    int writers = 0;
    for (const fs::path& task : fs::directory_iterator("/proc/self/task")) {
        const bool writer = read_file(task / "comm") == "store\n";
        writers += writer ? 1 : 0;
        EXPECT_TRUE(!writer || (blocks(task, SIGTERM) && blocks(task, SIGHUP)));
    }
    EXPECT_EQ(writers, 1);
    EXPECT_FALSE(blocks("/proc/thread-self", SIGTERM));
}

TEST_F(StoreTest, WhatArrivesDuringAFlushSharesTheNext) {
    start();
    ASSERT_TRUE(commit({set("a", "1")}));
    events.clear();
    const int flushes = disk::flushes;
    {
        const disk::Stall stall;
        submit("first", {set("a", "2")});
        stall.wait_until_reached();
        for (int i = 0; i < 100; ++i) {
            submit("", many(2, 10, std::to_string(i)));
        }
        EXPECT_FALSE(store->poll());
        EXPECT_EQ(events, Lines{});
    }
    settle();
    EXPECT_EQ(disk::flushes - flushes, 2);
    EXPECT_EQ(counters.get(Counter::store_commits), 3U);
    EXPECT_EQ(counters.get(Counter::store_changes), 202U);
    EXPECT_EQ(counters.get(Counter::store_failures), 0U);
}

TEST_F(StoreTest, ASubmissionOverTheCountFailsWithoutWaitingForTheDisk) {
    start();
    std::size_t stored = 0;
    for (std::size_t i = 0; i < max_queued_submissions; ++i) {
        store->submit({}, [&](bool success) { stored += success ? 1 : 0; });
    }
    store->submit({set("over", "x")},
                  [&](bool success) { events.push_back(fmt::format("{} after {}", success, stored)); });
    settle();
    EXPECT_EQ(events, Lines{"false after 0"});
    EXPECT_EQ(counters.get(Counter::store_failures), 1U);
    EXPECT_EQ(warnings,
              Lines{database.string() + ": cannot store changes: too much is waiting to be written"});
    EXPECT_TRUE(commit({set("later", "x")}));
    EXPECT_EQ(start(), records_of({set("later", "x")}));
}

TEST_F(StoreTest, ASubmissionOverTheBytesFailsWithoutWaitingForTheDisk) {
    // Erasing an absent key takes room in the queue and none on the disk.
    const auto over_half = [] {
        std::vector<Change> changes;
        changes.push_back(erase(std::string(max_queued_bytes / 2, 'k')));
        return changes;
    };
    struct : Feed {
        void on_change(const Change&, bool) override {}
    } deaf;
    store = open();
    store->follow(deaf);
    submit("first", over_half());
    submit("second", over_half());
    submit("small", {set("a", "1")});
    settle();
    submit("later", over_half());
    settle();
    EXPECT_EQ(events, (Lines{"second failed", "first stored", "small stored", "later stored"}));
}

TEST_F(StoreTest, AChangeForAnUnknownTableFailsAndRetryingCannotHoldPoll) {
    start();
    int tries = 0;
    const std::function<void(bool)> retry = [&](bool stored) {
        ASSERT_FALSE(stored);
        if (++tries < 10) {
            store->submit({set("a", "1"), set("b", "2", Table{})}, retry);
        }
    };
    retry(false);
    EXPECT_TRUE(store->poll());
    EXPECT_EQ(tries, 2);
    settle();
    EXPECT_EQ(start(), Records{});
}

TEST_F(StoreTest, FilesStayBoundedUnderChurnAndTheLogShrinksAfterALargeCommit) {
    start();
    for (int round = 0; round < 60; ++round) {
        std::vector<Change> changes = many(100, 4000, fmt::format("{}-", round));
        ASSERT_TRUE(commit(changes));
        for (Change& change : changes) {
            change.value.reset();
        }
        ASSERT_TRUE(commit(changes));
        ASSERT_LT(fs::file_size(log), 5 * mebibyte);
        ASSERT_LT(fs::file_size(database), mebibyte);
    }
    ASSERT_TRUE(commit(many(20, mebibyte)));
    EXPECT_GT(fs::file_size(log), 20 * mebibyte);
    ASSERT_TRUE(commit({set("a", "1")}));
    EXPECT_LE(fs::file_size(log), 8 * mebibyte);
}

TEST_F(StoreTest, AFullDiskFailsTheWholeCommitUntilThereIsRoom) {
    start();
    ASSERT_TRUE(commit({set("kept", "1")}));
    events.clear();
    {
        const FileSizeLimit limit(mebibyte);
        {
            const disk::Stall stall;
            submit("early", {set("early", "2")});
            stall.wait_until_reached();
            submit("small", {erase("kept")});
            submit("large", many(2, mebibyte));
        }
        settle();
        // More than SQLite's cache, so this fails before COMMIT.
        submit("huge", many(20, mebibyte));
        settle();
    }
    EXPECT_EQ(events,
              (Lines{"own 1 early=2", "early stored", "small failed", "large failed", "huge failed"}));
    EXPECT_EQ(counters.get(Counter::store_failures), 3U);
    EXPECT_EQ(counters.get(Counter::store_commits), 2U);
    EXPECT_EQ(warnings, Lines{database.string() + ": cannot store changes: disk I/O error (File too large)"});

    const Change late = set("late", std::string(2 * mebibyte, 'v'));
    EXPECT_TRUE(commit({late}));
    EXPECT_TRUE(start() == records_of({set("kept", "1"), set("early", "2"), late}));
}

TEST_F(StoreTest, TheLogStopsGrowingWhenTheDatabaseCannot) {
    start();
    ASSERT_TRUE(commit(many(12, mebibyte)));
    std::size_t stored = 0;
    start();
    {
        const FileSizeLimit limit(fs::file_size(database));
        for (int i = 0; i < 11; ++i) {
            stored += commit(many(1, mebibyte, fmt::format("more{}-", i))) ? 1 : 0;
        }
    }
    EXPECT_EQ(stored, 4U);
    EXPECT_LT(fs::file_size(log), 5 * mebibyte);
    EXPECT_TRUE(commit({set("a", "1")}));
    EXPECT_EQ(start().size(), 12 + stored + 1);
}

TEST_F(StoreTest, OpensOnAFullDiskAfterACrash) {
    crash_after([this] { commit({set("kept", "1")}); });
    disk::full = true;
    EXPECT_EQ(start(), records_of({set("kept", "1")}));
    EXPECT_FALSE(commit({set("lost", "2")}));
    EXPECT_EQ(warnings, Lines{database.string() + ": cannot store changes: database or disk is full"});
    EXPECT_EQ(start(), records_of({set("kept", "1")}));
    disk::full = false;
    EXPECT_TRUE(commit({set("late", "3")}));
}

TEST_F(StoreTest, CreationOnAFullDiskLeavesNothing) {
    {
        const FileSizeLimit limit(page);
        EXPECT_THAT(refusal(), HasSubstr("cannot use the database: disk I/O error (File too large)"));
    }
    EXPECT_EQ(file_names(), Lines{});
    EXPECT_EQ(refusal(), "");
}

// The commit is whole in the log's file when its flush fails.
TEST_F(StoreTest, ACommitWhoseFlushFailedDoesNotReturnAfterACrash) {
    for (const bool first_in_log : {false, true}) {
        SCOPED_TRACE(first_in_log);
        const Change kept = set("kept", std::string(first_in_log ? 5 * mebibyte : 1, 'v'));
        crash_after([&] {
            commit({kept});
            // A new log comes after the two flushes of a checkpoint and that of its header.
            disk::flushes_until_errors = first_in_log ? 3 : 0;
            if (commit({set("failed", "x"), erase("kept")})) {
                _exit(1);
            }
        });
        EXPECT_TRUE(start() == records_of({kept}));
    }
}

TEST_F(StoreTest, WorksAgainAfterFailedFlushes) {
    start();
    ASSERT_TRUE(commit({set("kept", "1")}));
    disk::flushes_until_errors = 0;
    EXPECT_FALSE(commit({set("failed", "2")}));
    EXPECT_FALSE(commit({erase("kept")}));
    EXPECT_EQ(warnings,
              Lines{database.string() + ": cannot store changes: disk I/O error (Input/output error)"});
    disk::flushes_until_errors = disk::never;
    EXPECT_TRUE(commit({set("late", "3")}));
    EXPECT_EQ(start(), records_of({set("kept", "1"), set("late", "3")}));
}

// Submission N sets two records to N, so a state shows how many were stored and whether one was torn.
class Crashes : public StoreTest {
protected:
    void SetUp() override { ASSERT_EQ(pipe(acknowledgements.data()), 0); }
    void TearDown() override {
        close(acknowledgements[0]);
        close(acknowledgements[1]);
    }

    static std::vector<Change> numbered(int number) {
        return {set("number", std::to_string(number)),
                set("copy", std::to_string(number) + std::string(5000, 'v'), Table::held)};
    }

    int stored_number() { return records.empty() ? 0 : std::stoi(records.at({Table::users, "number"})); }

    void submit_numbered(int number) {
        store->submit(numbered(number), [this, number](bool stored) {
            if (!stored || write(acknowledgements[1], &number, sizeof number) != sizeof number) {
                _exit(1);
            }
        });
    }

    int next_acknowledgement() {
        int number = 0;
        EXPECT_EQ(read(acknowledgements[0], &number, sizeof number), ssize_t{sizeof number});
        return number;
    }

    void expect_nothing_acknowledged_is_lost(int acknowledged = 0) {
        const int end = 0;
        ASSERT_EQ(write(acknowledgements[1], &end, sizeof end), ssize_t{sizeof end});
        while (const int number = next_acknowledgement()) {
            acknowledged = number;
        }
        ASSERT_EQ(refusal(), "");
        EXPECT_GE(stored_number(), acknowledged);
        EXPECT_TRUE(records.empty() || records == records_of(numbered(stored_number())));
    }

    std::array<int, 2> acknowledgements{};
};

TEST_F(Crashes, AtEveryWriteAndFlushFromCreationToRestart) {
    int calls = 0;
    for (bool killed = true; killed && !HasFailure(); ++calls) {
        SCOPED_TRACE(calls);
        fs::remove_all(directory);
        killed = is_killed([&] {
            disk::calls_until_killed = calls;
            for (int number = 1; number <= 4; ++number) {
                if (number % 2 == 1) {
                    start();
                }
                submit_numbered(number);
                settle();
            }
            store.reset();
        });
        expect_nothing_acknowledged_is_lost();
        ASSERT_TRUE(commit({set("a", "1")}));
        store.reset();
        EXPECT_EQ(file_names(), Lines{"mcdatad.db"});
    }
    EXPECT_GT(calls, 20) << "SQLite does not write through the faulty disk";
}

TEST_F(Crashes, AtRandomMomentsUnderLoad) {
    std::mt19937 random(7);
    for (int round = 0; round < 20 && !HasFailure(); ++round) {
        int acknowledged = 0;
        const auto write_for_ever = [this] {
            start();
            for (int number = stored_number() + 1;; ++number) {
                submit_numbered(number);
                if (number % 3 == 0) {
                    settle();
                }
            }
        };
        // Some rounds last beyond a checkpoint.
        const auto kill_soon = [&](pid_t child) {
            for (auto left = 1 + random() % 1000; left > 0; --left) {
                acknowledged = next_acknowledgement();
            }
            kill(child, SIGKILL);
        };
        ASSERT_TRUE(is_killed(write_for_ever, kill_soon));
        // Reading a copy leaves the log for the next child to recover.
        const fs::path original = std::exchange(directory, scratch / std::to_string(round));
        fs::copy(original, directory);
        expect_nothing_acknowledged_is_lost(acknowledged);
        store.reset();
        directory = original;
    }
}

TEST_F(StoreTest, ASecondOpenerIsRefusedUntilTheFirstHasGone) {
    start();
    try {
        open();
        ADD_FAILURE() << "opened twice";
    } catch (const std::runtime_error& error) {
        EXPECT_THAT(error.what(), HasSubstr(directory.string() + ": the state directory is in use"));
    }
    EXPECT_TRUE(commit({set("a", "1")}));
    EXPECT_EQ(start().size(), 1U);
}

TEST_F(StoreTest, ADatabaseOpenInAnotherProgramIsRefused) {
    start();
    store.reset();
    Connection other(database);
    other.execute("SELECT * FROM records");
    expect_refused_untouched("in use by another program");
}

TEST_F(StoreTest, PathsOfTheWrongKindAreRefused) {
    write_file(directory, "a file");
    EXPECT_THAT(refusal(), HasSubstr("cannot open the state directory: Not a directory"));
    fs::remove(directory);
    fs::create_directories(database);
    EXPECT_THAT(refusal(), HasSubstr("must be a regular file"));
}

TEST_F(StoreTest, ABackupMadeByVacuumCanBeRestored) {
    start();
    ASSERT_TRUE(commit({set("a", "1")}));
    store.reset();
    Connection(database).execute(fmt::format("VACUUM INTO '{}'", (scratch / "backup").string()));
    fs::rename(scratch / "backup", database);
    crash_after([this] { commit({set("b", "2")}); });
    EXPECT_EQ(file_names(), (Lines{"mcdatad.db", "mcdatad.db-wal"}));
    EXPECT_EQ(start(), records_of({set("a", "1"), set("b", "2")}));
}

// The parameter is whether the last run crashed, and so left a log.
class Damage : public StoreTest, public testing::WithParamInterface<bool> {
protected:
    void SetUp() override {
        start();
        ASSERT_TRUE(commit(many(200, 300)));
        store.reset();
        if (GetParam()) {
            crash_after([this] { commit({set("recent", "1", Table::held)}); });
        }
        ASSERT_EQ(fs::exists(log), GetParam());
    }

    void edit(const std::string& sql) {
        Connection connection(database);
        connection.checkpoint_on_close(!GetParam());
        connection.execute(sql);
    }

    void overwrite(std::size_t offset, const std::string& bytes) {
        write_file(database, read_file(database).replace(offset, bytes.size(), bytes));
    }
};

INSTANTIATE_TEST_SUITE_P(After, Damage, testing::Bool(),
                         [](const auto& crashed) { return crashed.param ? "Crash" : "CleanStop"; });

TEST_P(Damage, Garbage) {
    write_file(database, std::string(3 * page, 'g'));
    expect_refused_untouched(
        "not a SQLite database. It was left untouched. Restore a backup, or move mcdatad.db and any "
        "mcdatad.db-wal");
}

TEST_P(Damage, Truncated) {
    // The log has a newer copy of the last page.
    const std::size_t needed = fs::file_size(database) - (GetParam() ? page : 0);
    for (const std::size_t size : {needed - 100, 5 * page, page, page / 2, 50UL, 0UL}) {
        SCOPED_TRACE(size);
        fs::resize_file(database, size);
        expect_refused_untouched("damaged");
    }
}

TEST_P(Damage, APageOfZeros) {
    overwrite(6 * page, std::string(page, '\0'));
    expect_refused_untouched("damaged");
}

TEST_P(Damage, AFlippedBitInAValue) {
    overwrite(read_file(database).find("vvvv", 6 * page), "w");
    expect_refused_untouched("a record in table 1 fails its checksum");
}

TEST_P(Damage, ARecordUnderAnotherKey) {
    edit("UPDATE records SET key = x'00' WHERE rowid = 9");
    expect_refused_untouched("fails its checksum");
}

TEST_P(Damage, ARecordInAnotherTable) {
    edit("UPDATE records SET table_number = 2 WHERE rowid = 9");
    expect_refused_untouched("a record in table 2 fails its checksum");
}

TEST_P(Damage, AnUnknownTable) {
    for (const int number : {0, 99, 257, -1}) {
        edit(fmt::format("UPDATE records SET table_number = {} WHERE rowid = 9", number));
        expect_refused_untouched(fmt::format("the unknown table {}", number));
    }
}

TEST_P(Damage, AnotherProgramsDatabase) {
    fs::remove(log);
    write_file(database, "");
    edit("PRAGMA journal_mode = WAL; PRAGMA user_version = 1; CREATE TABLE records (name)");
    expect_refused_untouched("another program's SQLite database");
}

TEST_P(Damage, AMissingTableOrVersion) {
    edit("DROP TABLE records");
    expect_refused_untouched("no such table");
    edit("PRAGMA user_version = 0");
    expect_refused_untouched("no schema version 0");
}

TEST_P(Damage, ANewerVersion) {
    edit("PRAGMA user_version = 2; ALTER TABLE records RENAME TO future");
    expect_refused_untouched("from a newer mcdatad: its schema is version 2, and this program knows up to 1");
}

TEST_P(Damage, ARecordThatTheFeedRefuses) {
    unusable_key = "key150";
    expect_refused_untouched("a record in table 1 is unusable (no such user)");
}

TEST_P(Damage, AnyFlippedBitIsRefusedOrHarmless) {
    const Files sound = files();
    const Records expected = start();
    std::mt19937 random(11);
    int refused = 0;
    for (int round = 0; round < 200; ++round) {
        store.reset();
        Files damaged = sound;
        std::string& bytes = damaged["mcdatad.db"];
        // Every other flip is among the headers and pointers that begin a page.
        const std::size_t offset =
            random() % (bytes.size() / page) * page + random() % (round % 2 == 0 ? page : 32);
        bytes[offset] = static_cast<char>(bytes[offset] ^ 1U << random() % 8);
        for (const auto& [name, content] : damaged) {
            write_file(directory / name, content);
        }
        if (refusal().empty()) {
            ASSERT_TRUE(records == expected) << offset;
        } else {
            ASSERT_TRUE(files() == damaged) << offset;
            ++refused;
        }
    }
    EXPECT_GT(refused, 100);
}

class DamagedLog : public StoreTest {
protected:
    void SetUp() override {
        crash_after([this] {
            for (const char* key : {"a", "b", "c"}) {
                commit({set(key, "1")});
            }
        });
        sound = read_file(log);
    }

    void flip(std::size_t offset) {
        std::string bytes = sound;
        bytes.at(offset) ^= 1;
        write_file(log, bytes);
    }

    std::string sound;
};

TEST_F(DamagedLog, ABadHeaderIsRefused) {
    for (std::size_t offset = 0; offset < log_header; ++offset) {
        flip(offset);
        expect_refused_untouched("the header of its write-ahead log is wrong");
    }
}

TEST_F(DamagedLog, ABadFrameBeforeTheLastCommitIsRefused) {
    for (const std::size_t offset : {0UL, 8UL, 20UL, 2000UL, log_frame + 2000, 3 * log_frame + 2000}) {
        SCOPED_TRACE(offset);
        flip(log_header + offset);
        expect_refused_untouched("broken before the last commit");
    }
}

// A power cut can leave a commit's last frame on the disk without the one before.
TEST_F(DamagedLog, ATornLastCommitIsDropped) {
    flip(sound.size() - log_frame - 100);
    EXPECT_EQ(start(), records_of({set("a", "1"), set("b", "1")}));
}

TEST_F(DamagedLog, ALogWithoutItsDatabaseIsRefused) {
    fs::remove(database);
    expect_refused_untouched("the file is missing, but its write-ahead log is there");
}

}  // namespace
}  // namespace mcdatad::store
