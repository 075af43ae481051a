#pragma once

#include "mcdatad/base/agenda.hpp"
#include "mcdatad/control/loss_log.hpp"
#include "mcdatad/control/registry.hpp"
#include "mcdatad/control/shelf.hpp"
#include "mcdatad/service/errand.hpp"

namespace mcdatad::control {

// Holds copies that could not be delivered (and those of 12.2.2.1 step 5), and sends them again until they
// arrive or are given up. Each of a user's addresses has one attempt in flight, for its oldest copy.
class Redelivery {
public:
    // How long a copy that was delivered again is remembered, so that its redeliveries can be counted.
    static constexpr Millis linger = 600'000;

    using Conclude = std::function<void(service::Errand::Verdict)>;

    // Takes the digest of the notice.
    using Observer = std::function<void(const std::string&)>;

    Redelivery(Context& context, const Registry& registry, Observer on_notice_delivered)
        : on_notice_delivered_(std::move(on_notice_delivered)),
          context_(context),
          registry_(registry),
          shelf_(context),
          log_(context) {}

    // `conclude` is called, perhaps at once, if the errand has a ticket.
    void on_errand(const service::Errand& errand, Conclude conclude);
    // Sends a notice as soon as its user can be reached. With a group, it goes to the clients in that group.
    // An urgent one goes ahead of all others, and is sent once even if it cannot be held.
    void post(const sip::Template& notice, const service::MessageIds& ids, const std::string& user_key,
              std::string_view group_key, bool is_urgent = false);
    std::vector<std::string> users_with_urgent_copies() const;
    void on_user(const std::string& user_key);
    // `is_new` is false if the user was bound to that identity already.
    void on_authorised(const std::string& user_key, const std::string& public_key, bool is_new);

    // For what was stored before.
    void on_change(const store::Change& change);

    // Starts the attempts that are due. True if it did anything.
    bool poll();
    LossLog& log() { return log_; }
    Shelf& shelf() { return shelf_; }
    const Shelf& shelf() const { return shelf_; }
    // Gives up what will not outlast the process.
    void close();

private:
    // The way to one of a user's addresses.
    struct Lane {
        Millis rests_until = 0;
        std::uint32_t failures = 0;  // in a row
        sip::ClientTransactions::Id attempt = 0;
        std::uint64_t attempted = 0;  // that copy's serial number
        Millis attempted_at = 0;
        bool is_urgent = false;  // the attempt
        bool urged = false;  // the user has authorised, or an urgent copy has come, since the attempt began
    };
    struct Recipient {
        std::string key;
        std::vector<HeldCopy*> copies = {};  // oldest first
        std::map<std::string, Lane> lanes = {};
    };

    void hold(const service::Errand& errand, const directory::Identity& user, const std::string& cause,
              Conclude conclude);
    std::string identity_bound_within(const directory::Identity& user, Millis span) const;
    void hold_undelivered(const service::Errand& errand, const directory::Identity& user, Conclude conclude);
    HeldCopy* shelve(const service::Errand& errand, const directory::Identity& user,
                     const std::string& address, Fault& refusal, bool is_urgent = false);
    void send_once(const service::Errand& errand, const directory::Identity& user, const std::string& address,
                   Fault refusal);
    bool make_room(Recipient& recipient, bool for_report);
    void conclude_when_stored(const HeldCopy& copy, Conclude conclude);
    void release(const service::Errand& report, const std::string& user_key);

    void wake(Recipient& recipient) { agenda_.set_no_later(&recipient, context_.now.steady); }
    void attend(Recipient& recipient);
    Millis drop_old(Recipient& recipient);
    void follow_user(Recipient& recipient);
    void move_copies(Recipient& recipient, const std::string& to,
                     const std::function<bool(const HeldCopy&)>& moves);
    Millis serve(Recipient& recipient, const std::string& address, Lane& lane);
    std::vector<HeldCopy*> due_copies(Recipient& recipient, const std::string& address, const Lane& lane,
                                      Millis& next);
    Millis overtake(const Recipient& recipient, const std::string& address, Lane& lane);
    void on_answer(Recipient& recipient, const std::string& address, std::uint16_t status,
                   const sip::Message* response);
    void cancel_attempt(Recipient& recipient, const HeldCopy& copy);
    void remove(Recipient& recipient, HeldCopy& copy);
    Millis steady_of(Millis wall) const;

    struct Way {
        std::string_view uri;
        std::uint8_t route = 0;
    };
    std::optional<Way> way_to(const std::string& user_key, std::string_view address) const;

    Observer on_notice_delivered_;
    Context& context_;
    const Registry& registry_;
    Shelf shelf_;
    LossLog log_;
    std::unordered_map<std::string, Recipient> recipients_;
    Agenda<Recipient*> agenda_;
};

}  // namespace mcdatad::control
