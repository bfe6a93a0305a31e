<template>
  <span hidden></span>
</template>

<script>
module.exports = {
  watch: {
    day(day) { this.shown(day); },
  },
};
</script>
