#pragma once

#include <deque>

#include "mcdatad/base/agenda.hpp"
#include "mcdatad/control/journal.hpp"
#include "mcdatad/control/loss_log.hpp"
#include "mcdatad/control/records.hpp"

namespace mcdatad::control {

// What has come of an invitation. Of a user's clients, the greatest counts.
enum class Fate : std::uint8_t { out_of_reach, interrupted, declined, served };

// Media-plane messages that are stored for later delivery (warning 232). The bytes lie in the spool. Each
// user has one offer under way at most.
class Parcels {
public:
    // Starts a session, which reports through `on_outcome`. False if none can start now.
    using Offer =
        std::function<bool(const std::string& key, const ParcelRecord& parcel, const Identity& user)>;

    // `spool` may be null; then what is stored is left as it is.
    Parcels(Context& context, Journal& journal, LossLog& log, service::MsrpSwitch* spool, Offer offer)
        : context_(context), journal_(journal), log_(log), spool_(spool), offer_(std::move(offer)) {}

    bool has_room(const std::string& user_key) const;

    // A parcel lasts while it is claimed or held. The caller holds the new one, whose key this gives.
    std::string add(ParcelRecord record);
    void hold(const std::string& key) { ++parcels_.at(key).references; }
    void let_go(const std::string& key);

    // The caller has checked for room.
    void claim(const std::string& key, const Identity& user);
    // Nobody else is to get it.
    void withdraw(const std::string& key);
    void on_outcome(const std::string& user_key, Fate fate, std::string_view cause);
    void on_authorised(const std::string& user_key);

    // For what was stored before, and after the last of it.
    void on_change(const store::Change& change);
    void reconcile();

    // True if it did anything.
    bool poll();
    // Logs what will not outlast the process.
    void close();

private:
    struct Parcel {
        ParcelRecord record;
        std::size_t references = 0;
        bool is_withdrawn = false;
    };
    struct Addressee {
        std::deque<ClaimRecord> claims;  // the first is the one on offer
        bool is_offered = false;
        bool is_urged = false;  // the user has authorised since the offer began
    };

    void place(ClaimRecord claim, Millis first_offer);
    void attend(const std::string& user_key);
    std::string_view reason_to_give_up(const ClaimRecord& claim) const;
    // An empty cause stands for delivery.
    void settle(const ClaimRecord& claim, std::string_view cause);

    Context& context_;
    Journal& journal_;
    LossLog& log_;
    service::MsrpSwitch* spool_;
    Offer offer_;
    std::unordered_map<std::string, Parcel> parcels_;
    std::unordered_map<std::string, Addressee> addressees_;
    std::size_t claims_ = 0;
    Agenda<std::string> agenda_;
};

}  // namespace mcdatad::control
