#pragma once

#include <array>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "mcdatad/base/limits.hpp"
#include "mcdatad/directory/identity.hpp"
#include "mcdatad/directory/reclaimer.hpp"
#include "mcdatad/directory/remote_function.hpp"
#include "mcdatad/sip/target.hpp"

namespace mcdatad::directory {

// A size limit that a document leaves out does not limit.
inline constexpr std::uint32_t unlimited = UINT32_MAX;

// TS 24.484 10.4
struct ServiceConfiguration {
    std::uint32_t max_data_size_sds = unlimited;
    std::optional<std::uint32_t> max_payload_size_sds_cplane;
    std::uint32_t max_authorisations = unlimited;
    std::uint32_t max_data_size_fd = unlimited;
    std::optional<std::uint32_t> max_data_size_auto_receive;
    // In seconds.
    std::optional<std::uint32_t> default_file_availability;
    std::uint32_t max_file_availability = unlimited;
    // Values for Resource-Priority (RFC 4412); each may be empty.
    std::string emergency_priority = {};
    std::string imminent_peril_priority = {};
    std::string normal_priority = {};
};

// Whether a profile allows one kind of emergency request (6.3.7.2), and towards whom.
struct EmergencyRight {
    bool is_granted = false;
    std::string only_to = {};  // the URI key of a dedicated group or user; empty for any

    bool covers(std::string_view key) const { return is_granted && (only_to.empty() || only_to == key); }
};

struct EmergencyRights {
    EmergencyRight group_alert;
    EmergencyRight private_alert;
    EmergencyRight group_emergency;
    EmergencyRight private_emergency;
    EmergencyRight imminent_peril;
    bool cancel_alert = false;
    bool cancel_for_others = false;
    bool cancel_private_emergency = false;
    bool cancel_imminent_peril = false;
};

// TS 24.484 10.3
struct Profile {
    bool allow_transmit_data = false;
    bool allow_one_to_one_from_any_user = false;
    std::uint32_t max_data_one_to_one = unlimited;
    std::vector<std::string> one_to_one_targets;  // URI keys, sorted
    std::vector<std::string> one_to_one_callers;  // URI keys, sorted
    bool allow_affiliating_others = false;
    bool allow_watching_others = false;          // their affiliations
    std::uint32_t max_affiliations = unlimited;  // N2
    std::optional<std::uint32_t> max_authorisations;
    std::vector<std::string> implicit_groups;  // as written
    std::vector<std::string>
        releasable_users;  // whose communications this user may release; URI keys, sorted
    std::uint32_t max_seconds_one_to_one = unlimited;
    EmergencyRights emergency = {};
    std::string organisation = {};
};

// The affiliated members of a group whom one terminating function serves. Each target's label is the member's
// MCData ID as XML text and its owner is the member's User::index. Here, there is a target for each distinct
// public user identity among a member's affiliated clients; for a remote function, one for each member, with
// the function's PSI as its URI.
struct Audience {
    const RemoteFunction* remote = nullptr;  // null for this node
    std::span<const sip::Target> targets;    // never empty; in the order of their owners
};

// TS 24.481 7.2.4.2
struct GroupRules {
    std::uint32_t max_data_size_sds = unlimited;
    std::uint32_t max_data_size_fd = unlimited;
    std::optional<std::uint32_t> max_data_size_auto_receive;
    bool disabled = false;
    bool preconfigured_use_only = false;
    bool allow_short_data_service = true;  // 9.2.2.4.2 refuses only an explicit "false"
    bool allow_sds_sessions = false;       // 11.1 step 10 wants an explicit "true"
    bool supports_sds = false;
    bool allow_file_distribution = true;  // likewise
    bool supports_fd = false;
};

struct Group : GroupRules {
    std::string_view id;  // as the document writes it
    std::string_view key;
    std::uint64_t key_hash = 0;  // stable_hash
    std::span<const Audience> audiences;
    std::uint32_t index = 0;
    std::uint32_t affiliated_users = 0;  // in the audiences
    mutable sip::Pins pins = 0;
    std::uint32_t block_bytes = 0;
};

// Bit n stands for a user's binding n.
using ClientSet = std::uint16_t;

// What one group's document and affiliations say about one member.
struct Membership {
    std::uint32_t group = 0;  // Group::index
    std::uint32_t max_data_in_single_request = unlimited;
    ClientSet affiliated_clients = 0;
    ClientSet permanent_clients = 0;  // those of them that the site affiliates
    bool may_transmit = false;
    bool may_alert = false;
    std::uint16_t max_seconds_in_single_request = UINT16_MAX;  // which stands for no limit
};

struct User {
    // A group to which only some of the user's targets are affiliated.
    struct Reach {
        std::uint64_t group_key_hash = 0;
        std::span<const sip::Target> targets;
    };
    // A target as the audiences hold it.
    struct RosterEntry {
        sip::Target target;
        ClientSet bindings = 0;
    };

    std::string_view id;   // the MCData ID as the site writes it
    std::string_view key;  // its URI key
    std::uint32_t index = 0;
    mutable sip::Pins pins = 0;
    const Profile* profile = nullptr;  // never null
    // One for each distinct public user identity, labelled as in Audience.
    std::span<const sip::Target> targets;
    std::span<const std::string_view> public_keys;  // of the targets
    std::span<const std::string_view> client_ids;  // one for each binding; lower case, and empty if not given
    std::span<const Membership> memberships;       // sorted by group
    std::span<const Reach> reaches;
    std::span<const RosterEntry> roster;
    std::array<std::uint8_t, limits::clients_per_user> target_of_binding{};  // past the end if it has none
    std::uint32_t block_bytes = 0;
    std::uint8_t permanent_bindings = 0;  // the first, from subscribers.csv

    const Membership* membership(const Group& group) const;
    // Where a message of this group goes. With no affiliation known here, that is to all the user's targets.
    std::span<const sip::Target> targets_for(std::string_view group_key) const;
    // Empty if the binding has no public user identity.
    std::string_view public_key_of(std::size_t binding) const;
};

// What a worker needs to know of a file on the media storage function.
struct File {
    std::string_view key;       // its name
    std::string_view uploader;  // a URI key
    std::uint64_t size = 0;
    std::uint32_t block_bytes = 0;
    mutable std::atomic<bool> takes_no_more = false;  // distributions, by the writer's word
};

// A binding that was made while running, or a client whose affiliations a remote function reports.
struct LiveBinding {
    Identity public_identity;  // empty for the latter
    std::string client_id;
    std::vector<std::string> group_keys;
};

// The site and its live users. One thread writes. Others read without locks or allocation, each under a
// Reader: a User or Group never changes, and lasts until that thread next quiesces, or for as long as it is
// pinned. Look-ups take URI keys (sip::uri_key) and give null for what is unknown.
class Directory {
    struct Tables;

public:
    // Fetches into cache what a request's look-ups will read. It changes no result. Cache and TLB misses
    // overlap only if they are started together, so each of the two steps starts all that it can.
    class Lookahead {
    public:
        // The first step. `addressee` is a group or a user.
        Lookahead(const Directory& directory, std::string_view public_identity, std::string_view addressee,
                  bool is_group);
        // The second, some time later.
        void advance() const;

    private:
        const Tables& tables_;
        std::size_t sender_hash_;
        std::size_t addressee_hash_;
        bool is_group_;
    };

    // Reads a site folder. Throws InputError, and adds to `warnings` what is odd but harmless. `memory`
    // replaces the directory's own pool.
    static Directory load(const std::filesystem::path& folder, std::vector<RemoteFunction> remotes,
                          std::vector<std::string>& warnings, std::pmr::memory_resource* memory = nullptr);

    Directory(Directory&&) noexcept;
    Directory& operator=(Directory&&) noexcept;
    ~Directory();

    const ServiceConfiguration& service() const;
    std::span<const RemoteFunction> remotes() const;
    Reclaimer::Reader reader(unsigned id) const;

    // The site's, without guests.
    std::size_t user_count() const;
    std::size_t group_count() const;
    const Group& group_at(std::size_t index) const;

    const User* user(std::string_view mcdata_id) const;
    const User* user_bound_to(std::string_view public_identity) const;
    const Group* group(std::string_view group_id) const;
    const File* file(std::string_view name) const;
    bool is_member(const User& user, std::uint64_t group_key_hash) const;

    // The rest is for the writer.

    const User& user_at(std::size_t index) const;
    // Users whom the site does not name. They are here only while they have a binding.
    std::size_t guest_count() const;
    // The user's enabled profile with this index, or else the usual one.
    const Profile& profile_of(std::string_view mcdata_id, std::optional<std::uint8_t> index) const;
    // The one that the user has logged on with, or else the usual one.
    const Profile& profile_in_force(std::string_view mcdata_id) const;

    // Replaces all of a user's bindings but the permanent ones. It leaves out a binding to another user's
    // public identity, any beyond limits::clients_per_user, and affiliations to groups of which the user is
    // no member.
    void set_bindings(const Identity& mcdata_id, std::optional<std::uint8_t> profile_index,
                      std::span<const LiveBinding> bindings);
    // `name` is new, and known, in that order.
    void add_file(std::string_view name, std::string_view uploader, std::uint64_t size);
    void remove_file(std::string_view name);
    // Brings the groups' audiences up to date, each once, however many of its members have changed.
    void publish();
    // Frees what no reader can reach any more, and gives the number of blocks that must still wait.
    std::size_t reclaim();

private:
    explicit Directory(std::unique_ptr<Tables> tables);

    std::unique_ptr<Tables> tables_;
};

}  // namespace mcdatad::directory
