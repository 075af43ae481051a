#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

namespace mcdatad::store {

// The numbers are part of the stored format.
enum class Table : std::uint8_t {
    users = 1,
    subscriptions = 2,
    originals = 3,
    held = 4,
    correlations = 5,
    files = 6,
    rosters = 7,
    distributions = 8,
    marks = 9,
    deferrals = 10,
    queue = 11,
    emergencies = 12,
    parcels = 13,
    claims = 14,
};

// Sets or erases one record. Keys and values are any bytes.
struct Change {
    Table table{};
    std::string key;
    std::optional<std::string> value;  // nothing to erase
};

// Hears every committed change, in the order of commit.
class Feed {
public:
    virtual ~Feed() = default;
    // `own` is false for what this process did not submit, such as all that was stored before it started.
    virtual void on_change(const Change& change, bool own) = 0;
};

// Durable state as records by table and key. One thread makes all calls, and gets all call-backs.
class Store {
public:
    using Done = std::function<void(bool stored)>;

    virtual ~Store() = default;

    // Called once, first. Gives `feed` every stored record, by rising table number. If a record is damaged or
    // `feed` throws, this throws std::runtime_error and what is stored stays untouched.
    virtual void follow(Feed& feed) = 0;
    // Stores all of `changes` or none, after everything submitted earlier. It never waits or calls back at
    // once; a full queue is a failure, which may be reported ahead of its turn.
    virtual void submit(std::vector<Change> changes, Done done) = 0;
    // For each finished submission, in order: feeds its changes if they were stored, then calls its `done`,
    // which may submit more. True if there was one.
    virtual bool poll() = 0;
    // True once every `done` has been called.
    virtual bool idle() const = 0;
    // Whether what is stored outlasts the process.
    virtual bool durable() const = 0;
};

}  // namespace mcdatad::store
