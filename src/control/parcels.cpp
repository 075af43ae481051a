#include "mcdatad/control/parcels.hpp"

#include <set>

#include "mcdatad/control/site_rules.hpp"

namespace mcdatad::control {
namespace {

std::string claim_key(const ClaimRecord& claim) {
    return claim.parcel + ' ' + claim.user.key;
}

}  // namespace

bool Parcels::has_room(const std::string& user_key) const {
    const SessionSettings& limits = context_.settings.sessions;
    const auto found = addressees_.find(user_key);
    return claims_ < limits.stored &&
           (found != addressees_.end() ? found->second.claims.size() : 0) < limits.stored_per_user;
}

std::string Parcels::add(ParcelRecord record) {
    std::string key = unique_token() + unique_token();
    journal_.put(store::Table::parcels, key, encode(record));
    parcels_.emplace(key, Parcel{std::move(record), 1});
    context_.counters.set(Counter::parcels, parcels_.size());
    return key;
}

void Parcels::let_go(const std::string& key) {
    const auto found = parcels_.find(key);
    if (--found->second.references != 0) {
        return;
    }
    journal_.erase(store::Table::parcels, key);
    for (const service::SpooledMessage& message : found->second.record.messages) {
        spool_->erase(message.name);
    }
    parcels_.erase(found);
    context_.counters.set(Counter::parcels, parcels_.size());
}

void Parcels::claim(const std::string& key, const Identity& user) {
    ClaimRecord claim{key, user, context_.now.wall};
    journal_.put(store::Table::claims, claim_key(claim), encode(claim));
    context_.counters.add(Counter::parcels_stored);
    // The user may have logged on since the invitation failed.
    place(std::move(claim),
          context_.now.steady + std::min(context_.settings.hold.retry, context_.sip().timers.t2));
}

void Parcels::place(ClaimRecord claim, Millis first_offer) {
    hold(claim.parcel);
    ++claims_;
    agenda_.set_no_later(claim.user.key, first_offer);
    addressees_[claim.user.key].claims.push_back(std::move(claim));
}

void Parcels::settle(const ClaimRecord& claim, std::string_view cause) {
    if (cause.empty()) {
        context_.counters.add(Counter::parcels_delivered);
    } else {
        log_.given_up({parcels_.at(claim.parcel).record.envelope.ids}, claim.user.text, cause);
    }
    journal_.erase(store::Table::claims, claim_key(claim));
    --claims_;
    let_go(claim.parcel);
}

// An offer that is under way runs its course, but is not repeated.
void Parcels::withdraw(const std::string& key) {
    parcels_.at(key).is_withdrawn = true;
    journal_.erase(store::Table::parcels, key);
    for (auto& [user, addressee] : addressees_) {
        if (const auto found = std::ranges::find(addressee.claims, key, &ClaimRecord::parcel);
            found != addressee.claims.end()) {
            journal_.erase(store::Table::claims, claim_key(*found));
            agenda_.set(user, context_.now.steady);
        }
    }
}

void Parcels::on_outcome(const std::string& user_key, Fate fate, std::string_view cause) {
    Addressee& addressee = addressees_.at(user_key);
    ClaimRecord& claim = addressee.claims.front();
    addressee.is_offered = false;
    Millis pause = addressee.is_urged ? 0 : context_.settings.hold.retry;
    if (fate == Fate::interrupted && claim.interruptions++ < context_.settings.hold.redeliveries) {
        // The others get a turn, in case this one is at fault.
        journal_.put(store::Table::claims, claim_key(claim), encode(claim));
        std::ranges::rotate(addressee.claims, addressee.claims.begin() + 1);
    } else if (fate != Fate::out_of_reach) {
        settle(claim, fate == Fate::served ? "" : cause);
        addressee.claims.pop_front();
        pause = 0;
    }
    agenda_.set(user_key, context_.now.steady + pause);
}

void Parcels::on_authorised(const std::string& user_key) {
    if (const auto found = addressees_.find(user_key); found != addressees_.end()) {
        found->second.is_urged = true;
        agenda_.set(user_key, context_.now.steady);
    }
}

bool Parcels::poll() {
    constexpr unsigned slice = 16;
    unsigned done = 0;
    for (std::optional<std::string> user; done < slice && (user = agenda_.take_due(context_.now.steady));
         ++done) {
        attend(*user);
    }
    return done > 0;
}

void Parcels::attend(const std::string& user_key) {
    Addressee& addressee = addressees_.at(user_key);
    if (addressee.is_offered) {
        return;
    }
    for (auto& claims = addressee.claims; !claims.empty(); claims.pop_front()) {
        const ClaimRecord& claim = claims.front();
        if (const std::string_view reason = reason_to_give_up(claim); !reason.empty()) {
            settle(claim, reason);
            continue;
        }
        addressee.is_urged = false;
        addressee.is_offered = true;
        // Copied, since the outcome may be known before the call returns.
        if (const ClaimRecord offered = claim;
            !offer_(offered.parcel, parcels_.at(offered.parcel).record, offered.user)) {
            addressee.is_offered = false;
            agenda_.set(user_key, context_.now.steady + context_.settings.hold.retry);
        }
        return;
    }
    addressees_.erase(user_key);
}

std::string_view Parcels::reason_to_give_up(const ClaimRecord& claim) const {
    const Envelope& envelope = parcels_.at(claim.parcel).record.envelope;
    if (parcels_.at(claim.parcel).is_withdrawn) {
        return "it has been withdrawn";
    }
    if (claim.since + context_.settings.hold.max_age <= context_.now.wall) {
        return "older than hold.max_age";
    }
    return envelope.is_controlled && !envelope.group.key.empty() &&
                   standing_in(context_.directory, claim.user.key, envelope.group.key) == Standing::refused
               ? "no longer a member of the group"
               : "";
}

void Parcels::on_change(const store::Change& change) {
    if (spool_ == nullptr || !change.value) {
        return;
    }
    if (change.table == store::Table::parcels) {
        parcels_.emplace(change.key, Parcel{decode<ParcelRecord>(*change.value), 1});
    } else if (auto claim = decode<ClaimRecord>(*change.value); parcels_.contains(claim.parcel)) {
        place(std::move(claim), context_.now.steady);
    } else {
        journal_.erase(change.table, change.key);
    }
}

// A crash can leave a file with no record, or a record whose file has been erased.
void Parcels::reconcile() {
    if (spool_ == nullptr) {
        return;
    }
    const std::vector<std::string> listed = spool_->list();
    std::set<std::string> unclaimed(listed.begin(), listed.end());
    std::set<std::string> broken;
    std::vector<std::string> keys;
    for (const auto& [key, parcel] : parcels_) {
        keys.push_back(key);
        for (const service::SpooledMessage& message : parcel.record.messages) {
            if (unclaimed.erase(message.name) == 0) {
                broken.insert(key);
            }
        }
    }
    for (auto& [user, addressee] : addressees_) {
        std::ranges::stable_sort(addressee.claims, {}, &ClaimRecord::since);
        std::erase_if(addressee.claims, [&](const ClaimRecord& claim) {
            if (broken.contains(claim.parcel)) {
                settle(claim, "its file is gone");
            }
            return broken.contains(claim.parcel);
        });
    }
    for (const std::string& key : keys) {
        let_go(key);
    }
    for (const std::string& name : unclaimed) {
        spool_->erase(name);
    }
    context_.counters.set(Counter::parcels, parcels_.size());
}

void Parcels::close() {
    if (context_.store.durable() && !journal_.is_failing()) {
        return;
    }
    for (const auto& [user, addressee] : addressees_) {
        for (const ClaimRecord& claim : addressee.claims) {
            log_.given_up({parcels_.at(claim.parcel).record.envelope.ids}, claim.user.text,
                          "the daemon is stopping, and the store is missing or failing");
        }
    }
}

}  // namespace mcdatad::control
