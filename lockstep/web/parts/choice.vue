<template>
  <select class="ls-choice" :aria-label="label" :value="value" @change="chosen($event.target.value)">
    <optgroup v-for="group in groups" :key="group.heading" :label="group.heading">
      <option v-for="option in group.options" :key="option.name" :value="option.name">
        {{ option.label }}
      </option>
    </optgroup>
  </select>
</template>
